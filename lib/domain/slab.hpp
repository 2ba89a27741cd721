#pragma once

#include <span>
#include <vector>

#include "domain/box.hpp"

namespace nnlod {

/// The values on some consecutive slices of a box: the part of a field that one rank holds.
struct Slab {
  Box whole;
  Range slices;
  std::vector<double> values;

  Slab() = default;
  Slab(const Box& box, Range held) : whole(box), slices(held), values(held.size() * box.slice_size()) {}
  explicit Slab(const Box& box) : Slab(box, {0, box.slice_count()}) {}

  /// The indices in `whole` of the points held.
  Range points() const { return {slices.begin * whole.slice_size(), slices.end * whole.slice_size()}; }

  /// By coordinates in `whole`; the point must be held.
  double& operator[](const Coord& c) { return values[whole.index(c) - points().begin]; }
  const double& operator[](const Coord& c) const { return values[whole.index(c) - points().begin]; }

  /// The values on some of the slices held.
  std::span<const double> view(Range part) const {
    if (part.empty()) return {};
    return std::span(values).subspan((part.begin - slices.begin) * whole.slice_size(),
                                     part.size() * whole.slice_size());
  }
};

}  // namespace nnlod
