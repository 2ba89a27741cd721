#pragma once

#include "domain/slab.hpp"

namespace nnlod {

/// The blocks that result when `factor` cells per axis are merged into one. Where the factor does not divide
/// the cells, some blocks are a cell narrower.
inline Box merged(Box cells, int factor) {
  for (int& extent : cells.extent) extent = static_cast<int>(ceil_div(extent, factor));
  return cells;
}

/// A cell belongs to the block that holds its midpoint, when both cut up the same domain evenly.
inline int block_of(Index cell, Index cells, Index blocks) {
  return static_cast<int>((2 * cell + 1) * blocks / (2 * cells));
}
inline Coord block_of(const Coord& cell, const Box& cells, const Box& blocks) {
  Coord block{};
  for (int axis = 0; axis < 3; ++axis)
    block[axis] = block_of(cell[axis], cells.extent[axis], blocks.extent[axis]);
  return block;
}

/// The cells of a block along one axis.
inline Range cells_of(Index block, Index cells, Index blocks) {
  const auto first = [&](Index b) { return (2 * b * cells + blocks - 1) / (2 * blocks); };
  return {first(block), first(block + 1)};
}

/// What some slices of a field add to the mean over each block; the means themselves if they are all.
Slab block_means(const Slab& field, Range slices, const Box& blocks);

}  // namespace nnlod
