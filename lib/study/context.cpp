#include "study/context.hpp"

#include <algorithm>

namespace nnlod {
namespace {

std::filesystem::path real_path(const std::filesystem::path& path) {
  std::error_code failed;
  const std::filesystem::path real = std::filesystem::weakly_canonical(path, failed);
  return failed ? path : real;
}

}  // namespace

bool Context::is_pending(const std::filesystem::path& file) const {
  const auto found = std::ranges::find(pending, real_path(file), real_path);
  if (found != pending.end() && awaited != nullptr) awaited->push_back(*found);
  return found != pending.end();
}

}  // namespace nnlod
