#include "study/resources.hpp"

#include <cmath>

#include "core/error.hpp"
#include "text/numbers.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

double with_slack(double bytes) {
  constexpr double allocator_factor = 1.03, code_not_yet_loaded = 6e6;
  return allocator_factor * bytes + code_not_yet_loaded;
}

}  // namespace

std::optional<std::string> memory_shortage(const Comm& world, double bytes) {
  const Comm node = world.same_node();
  const double own = with_slack(bytes), needed = node.sum(own);
  std::string shortage;
  if (const double room = node.is_root() ? available_memory() : HUGE_VAL; needed > room) {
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

void reserve_memory(const Comm& world, double bytes) { share_memory(world.same_node(), with_slack(bytes)); }

double peak_memory(double bytes) {
  // It is printed to three digits, which must not round it down.
  return 1.005 * (resident_memory() + with_slack(bytes));
}

fs::path existing_ancestor(fs::path path) {
  std::error_code ignored;
  while (!fs::exists(path, ignored) && path.has_relative_path()) path = path.parent_path();
  return path;
}

}  // namespace nnlod
