#include "estimate/index_set.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace nnlod {

void IndexSet::insert(Range range) {
  if (range.empty()) return;
  const auto first = std::ranges::lower_bound(ranges_, range.begin, {}, &Range::end);
  auto last = first;
  for (; last != ranges_.end() && last->begin <= range.end; ++last) range = hull(range, *last);
  ranges_.insert(ranges_.erase(first, last), range);
}

void IndexSet::insert(const IndexSet& other) {
  for (const Range& range : other.ranges_) insert(range);
}

Index IndexSet::size() const {
  Index count = 0;
  for (const Range& range : ranges_) count += range.size();
  return count;
}

std::vector<Index> IndexSet::members() const {
  std::vector<Index> indices;
  for (const Range& range : ranges_) {
    for (Index i = range.begin; i < range.end; ++i) indices.push_back(i);
  }
  return indices;
}

bool IndexSet::contains(Index index) const {
  const auto next = std::ranges::upper_bound(ranges_, index, {}, &Range::end);
  return next != ranges_.end() && next->begin <= index;
}

bool IndexSet::includes(const IndexSet& other) const {
  return std::ranges::all_of(other.ranges_, [&](Range range) { return first_missing(range).empty(); });
}

Range IndexSet::first_common(const IndexSet& other) const {
  for (const Range& mine : ranges_) {
    const auto next = std::ranges::upper_bound(other.ranges_, mine.begin, {}, &Range::end);
    if (next != other.ranges_.end() && next->begin < mine.end) return intersect(mine, *next);
  }
  return {};
}

Range IndexSet::first_missing(Range window) const {
  for (const Range& range : ranges_) {
    if (range.begin > window.begin) return intersect(window, {window.begin, range.begin});
    window.begin = std::max(window.begin, range.end);
  }
  return window.empty() ? Range{} : window;
}

std::string IndexSet::text() const {
  constexpr std::size_t most_shown = 12;
  std::string text;
  for (std::size_t i = 0; i < std::min(ranges_.size(), most_shown); ++i) {
    text += fmt::format("{}{}", i > 0 ? ", " : "", ranges_[i].begin);
    if (ranges_[i].size() > 1) text += fmt::format("-{}", ranges_[i].end - 1);
  }
  return ranges_.size() > most_shown ? text + ", ..." : text;
}

}  // namespace nnlod
