#include "parallel/memory.hpp"

#include <malloc.h>
#include <sys/resource.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <limits>
#include <optional>
#include <sstream>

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

/// The most that this process may hold, and the part of that which is neither counted nor claimed.
double memory_share = unlimited, unclaimed = unlimited;

}  // namespace

double available_memory(const fs::path& root) {
  double room = 1024 * kernel_number(root / "proc/meminfo", "MemAvailable:").value_or(unlimited);
  std::ifstream groups(root / "proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    // NUMBER:CONTROLLERS:PATH, and the path may have colons of its own.
    std::istringstream fields(line);
    std::string number, controllers, group;
    if (!std::getline(std::getline(std::getline(fields, number, ':'), controllers, ':'), group)) continue;
    if (controllers.empty()) {
      room = std::min(room, cgroup_room(root, {"sys/fs/cgroup", "memory.max", {"anon ", "shmem "}}, group));
    } else if (("," + controllers + ",").find(",memory,") != std::string::npos) {
      const CgroupFiles version1{
          "sys/fs/cgroup/memory", "memory.limit_in_bytes", {"total_rss ", "total_shmem "}};
      room = std::min(room, cgroup_room(root, version1, group));
    }
  }
  return room;
}

double resident_memory() { return 1024 * kernel_number("/proc/self/status", "VmRSS:").value_or(0); }

double address_space_room() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return unlimited;
  return static_cast<double>(limit.rlim_cur) -
         1024 * kernel_number("/proc/self/status", "VmSize:").value_or(0);
}

void share_memory(const Comm& node, double counted) {
  const double left = node.min(node.is_root() ? available_memory() : unlimited) - node.sum(counted);
  unclaimed = std::min(left / node.size(), address_space_room() - counted);
  memory_share = resident_memory() + counted + left / node.size();
}

double MemoryClaim::room(double counted) {
#ifdef __GLIBC__
  // What an earlier path has freed would count as held.
  malloc_trim(0);
#endif
  // Other jobs on the node may have taken some since it was shared.
  const double free = std::min({memory_share - resident_memory(), available_memory(), address_space_room()});
  return std::max(std::min(counted + unclaimed, free), 0.0);
}

void MemoryClaim::resize(double bytes) {
  unclaimed += bytes_;
  bytes_ = std::max(bytes, 0.0);
  unclaimed -= bytes_;
}

}  // namespace nnlod
