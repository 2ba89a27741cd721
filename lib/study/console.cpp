#include "study/console.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <utility>

#include "text/strings.hpp"

namespace nnlod {

void Console::print(const std::string& line) const {
  if (!is_root_ || quiet_) return;
  std::puts(line.c_str());
  std::fflush(stdout);
}

void Console::table(const std::vector<std::vector<std::string>>& rows) const {
  std::vector<std::size_t> widths;
  for (const auto& row : rows) {
    widths.resize(std::max(widths.size(), row.size()));
    for (std::size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], row[i].size());
  }
  for (const auto& row : rows) {
    std::string line;
    for (std::size_t i = 0; i < row.size(); ++i) line += fmt::format("{:<{}}  ", row[i], widths[i]);
    while (!line.empty() && is_space(line.back())) line.pop_back();
    print(line);
  }
}

void Console::warn(const std::string& message) {
  if (std::ranges::count(warnings_, message) == 0) warnings_.push_back(message);
  if (is_root_ && printed_.insert(message).second)
    std::fprintf(stderr, "nnlod: warning: %s\n", message.c_str());
}

std::vector<std::string> Console::take_warnings() { return std::exchange(warnings_, {}); }

}  // namespace nnlod
