#include "study/resources.hpp"

#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <limits>
#include <sstream>

#include "core/error.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;
constexpr double unlimited = std::numeric_limits<double>::infinity();

/// The number after `label` at the start of a line of a kernel file.
std::optional<double> kernel_number(const fs::path& file, const std::string& label = "") {
  std::ifstream stream(file);
  for (std::string line; std::getline(stream, line);) {
    double value = 0;
    if (line.starts_with(label) && std::istringstream(line.substr(label.size())) >> value) return value;
  }
  return std::nullopt;
}

struct CgroupFiles {
  const char* mount;
  const char* limit;
  /// The lines of memory.stat for what the kernel cannot reclaim: the heap, and shared memory with tmpfs.
  std::array<const char*, 2> used;
};

/// A limit may sit on any ancestor; Slurm puts it on the job.
double cgroup_room(const fs::path& root, const CgroupFiles& files, const fs::path& group) {
  double room = unlimited;
  for (fs::path path = group.relative_path();; path = path.parent_path()) {
    const fs::path folder = root / files.mount / path;
    double left = kernel_number(folder / files.limit).value_or(unlimited);
    for (const char* label : files.used) left -= kernel_number(folder / "memory.stat", label).value_or(0);
    room = std::min(room, left);
    if (path.empty()) return std::max(room, 0.0);
  }
}

double address_space_room() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  return static_cast<double>(limit.rlim_cur) -
         1024 * kernel_number("/proc/self/status", "VmSize:").value_or(0);
}

double with_slack(double bytes) {
  constexpr double allocator_factor = 1.03, code_not_yet_loaded = 6e6;
  return allocator_factor * bytes + code_not_yet_loaded;
}

}  // namespace

double available_memory(const fs::path& root) {
  double room = 1024 * kernel_number(root / "proc/meminfo", "MemAvailable:").value_or(unlimited);
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    // NUMBER:CONTROLLERS:PATH, and the path may have colons of its own.
    const auto fields = split(line, ':');
    if (fields.size() < 3) continue;
    const fs::path group = line.substr(fields[0].size() + fields[1].size() + 2);
    if (fields[1].empty()) {
      room = std::min(room, cgroup_room(root, {"sys/fs/cgroup", "memory.max", {"anon ", "shmem "}}, group));
    } else if (std::ranges::count(split(fields[1], ','), "memory") > 0) {
      const CgroupFiles version1{
          "sys/fs/cgroup/memory", "memory.limit_in_bytes", {"total_rss ", "total_shmem "}};
      room = std::min(room, cgroup_room(root, version1, group));
    }
  }
  return room;
}

std::optional<std::string> memory_shortage(const Comm& world, double bytes) {
  const Comm node = world.same_node();
  const double own = with_slack(bytes), needed = node.sum(own);
  std::string shortage;
  if (const double room = node.is_root() ? available_memory() : unlimited; needed > room) {
    shortage = fmt::format("the run needs about {} of memory on a node with {} rank{}, and {} is available",
                           bytes_text(needed), node.size(), node.size() == 1 ? "" : "s", bytes_text(room));
  } else if (const double own_room = address_space_room(); own > own_room) {
    shortage = fmt::format("the run needs about {} of memory per rank, and ulimit -v leaves {}",
                           bytes_text(own), bytes_text(own_room));
  }
  const int first = world.min(shortage.empty() ? world.size() : world.rank());
  if (first == world.size()) return std::nullopt;
  world.broadcast(shortage, first);
  return shortage + "; use more nodes, a larger parallel.team_size or a smaller mesh";
}

std::optional<std::string> disk_shortage(const fs::path& folder, double bytes) {
  std::error_code unknown;
  const auto room = static_cast<double>(fs::space(existing_ancestor(folder), unknown).available);
  if (unknown || bytes <= room) return std::nullopt;
  return fmt::format(
      "the run needs about {} of disk space in {}, and {} is free; choose another --output or "
      "fewer samples",
      bytes_text(bytes), folder.string(), bytes_text(room));
}

double peak_memory(double bytes) {
  return 1024 * kernel_number("/proc/self/status", "VmRSS:").value_or(0) + with_slack(bytes);
}

fs::path existing_ancestor(fs::path path) {
  std::error_code ignored;
  while (!fs::exists(path, ignored) && path.has_relative_path()) path = path.parent_path();
  return path;
}

}  // namespace nnlod
