#pragma once

#include <algorithm>
#include <cstdint>

namespace nnlod {

using Index = std::int64_t;

/// The half-open interval [begin, end).
struct Range {
  Index begin = 0;
  Index end = 0;

  Index size() const { return std::max<Index>(end - begin, 0); }
  bool empty() const { return end <= begin; }
  bool contains(Index i) const { return begin <= i && i < end; }
  bool operator==(const Range&) const = default;
};

inline Range intersect(Range a, Range b) {
  const Range common{std::max(a.begin, b.begin), std::min(a.end, b.end)};
  return common.empty() ? Range{} : common;
}

/// The smallest range that holds both.
inline Range hull(Range a, Range b) {
  if (a.empty()) return b;
  if (b.empty()) return a;
  return {std::min(a.begin, b.begin), std::max(a.end, b.end)};
}

/// Part `part` of [0, total) cut into `parts` consecutive ranges, whose sizes differ by one at most.
inline Range partition(Index total, Index parts, Index part) {
  const auto start = [&](Index p) { return p * (total / parts) + std::min(p, total % parts); };
  return {start(part), start(part + 1)};
}

inline Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
inline Index round_up(Index a, Index multiple) { return ceil_div(a, multiple) * multiple; }

}  // namespace nnlod
