#pragma once

#include <algorithm>

#include "domain/window.hpp"

namespace nnlod {

/// Some points of a window, numbered in its order. A set that is the whole window stores no list.
class NodeSet {
 public:
  /// Implicit: the whole window.
  NodeSet(const Window& window = {}) : window_(window) {}

  /// The points of `window` for which `belongs(point)` holds.
  template <class Predicate>
  NodeSet(const Window& window, const Predicate& belongs) : window_(window) {
    for (const Coord offset : window.box) {
      const bool member = belongs(window.origin + offset);
      numbers_.push_back(member ? static_cast<int>(members_.size()) : -1);
      if (member) members_.push_back(static_cast<int>(window.box.index(offset)));
    }
  }

  const Window& window() const { return window_; }
  Index count() const { return is_whole() ? window_.box.count() : std::ssize(members_); }
  bool contains(const Coord& c) const { return window_.contains(c) && index(c) >= 0; }
  Index index(const Coord& c) const { return is_whole() ? window_.index(c) : numbers_[window_.index(c)]; }
  Coord coord(Index i) const { return window_.coord(is_whole() ? i : members_[i]); }

  /// The numbers of the points whose last coordinate is in `slices`.
  Range in_slices(Range slices) const { return {count_before(slices.begin), count_before(slices.end)}; }

 private:
  bool is_whole() const { return numbers_.empty(); }
  Index count_before(Index slice) const {
    const Box& box = window_.box;
    const Index points =
        std::clamp<Index>(slice - window_.origin[box.dim - 1], 0, box.slice_count()) * box.slice_size();
    return is_whole() ? points : std::ranges::lower_bound(members_, points) - members_.begin();
  }

  Window window_;
  /// Per point of the window its number, or -1; and the reverse.
  std::vector<int> numbers_;
  std::vector<int> members_;
};

}  // namespace nnlod
