#include "runner/console.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cstdio>
#include <utility>

namespace nnlod {

std::string figure_text(std::optional<double> value) { return value ? fmt::format("{:.3g}", *value) : "-"; }

void Console::print(const std::string& line) const {
  if (!is_root_ || quiet_) return;
  std::puts(line.c_str());
  std::fflush(stdout);
}

void Console::table(const TextTable& rows) const {
  if (!is_root_) return;
  std::vector<std::string> lines(rows.size());
  for (std::size_t column = 0; column < rows[0].size(); ++column) {
    const auto is_dash = [&](const auto& row) { return row[column] == "-"; };
    if (std::all_of(rows.begin() + 1, rows.end(), is_dash)) continue;
    std::size_t width = 0;
    for (const auto& row : rows) width = std::max(width, row[column].size());
    for (std::size_t i = 0; i < rows.size(); ++i) lines[i] += fmt::format("{:<{}}  ", rows[i][column], width);
  }
  for (const std::string& line : lines) print(line.substr(0, line.find_last_not_of(' ') + 1));
}

void Console::warn(const std::string& message) {
  if (std::ranges::count(warnings_, message) == 0) warnings_.push_back(message);
  if (is_root_ && printed_.insert(message).second)
    std::fprintf(stderr, "nnlod: warning: %s\n", message.c_str());
}

std::vector<std::string> Console::take_warnings() { return std::exchange(warnings_, {}); }

}  // namespace nnlod
