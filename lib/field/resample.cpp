#include "field/resample.hpp"

namespace nnlod {
namespace {

Slab resample_axis(const Slab& from, int axis, int extent) {
  Box box = from.whole;
  box.extent[axis] = extent;
  const Index old_extent = from.whole.extent[axis];
  Slab to(box);
  for (const Coord cell : box) {
    // In units in which both kinds of cell have whole lengths.
    const Range covered{cell[axis] * old_extent, (cell[axis] + 1) * old_extent};
    Coord old = cell;
    for (Index i = covered.begin / extent; i * extent < covered.end; ++i) {
      old[axis] = static_cast<int>(i);
      const Index overlap = intersect(covered, {i * extent, (i + 1) * extent}).size();
      to[cell] += static_cast<double>(overlap) / static_cast<double>(old_extent) * from[old];
    }
  }
  return to;
}

}  // namespace

Slab resample(Slab values, const Box& cells) {
  // Shrinking first keeps every step within the larger of the two sizes.
  for (const bool shrinking : {true, false}) {
    for (int axis = 0; axis < cells.dim; ++axis) {
      const int change = cells.extent[axis] - values.whole.extent[axis];
      if (shrinking ? change < 0 : change > 0) values = resample_axis(values, axis, cells.extent[axis]);
    }
  }
  return values;
}

}  // namespace nnlod
