#include "estimate/index_set.hpp"

#include <fmt/core.h>

namespace nnlod {

Range first_range(const IndexSet& set) {
  return set.empty() ? Range{} : Range{set.begin()->lower(), set.begin()->upper()};
}

std::string indices_text(const IndexSet& set) {
  constexpr int most_shown = 12;
  std::string text;
  int shown = 0;
  for (const IndexInterval& interval : set) {
    if (shown++ == most_shown) return text + ", ...";
    text += fmt::format("{}{}", text.empty() ? "" : ", ", interval.lower());
    if (length(interval) > 1) text += fmt::format("-{}", last(interval));
  }
  return text;
}

}  // namespace nnlod
