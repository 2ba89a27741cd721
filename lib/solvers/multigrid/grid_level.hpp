#pragma once

#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// One grid of the cycle. Each but the first halves the one before it along one axis.
struct GridLevel {
  Stencil<float> stencil;
  int axis = 0;
  /// Sweeps are made only on some levels. The others are steps between those.
  bool smoothed = true;
  HeldNodes held{};
  /// The interpolation P to the level before: array 1 + p has the weight of node I at that level's node
  /// 2 I + p along `axis`, or 0 where there is none. With the halo.
  NodeArray<float> weights{};
  /// What a sweep multiplies the defect by; 0 at held nodes.
  NodeArray<float> inverse{};
  NodeArray<float> load{};
  NodeArray<float> x{};
  NodeArray<float> defect{};

  const NodeGrid& grid() const { return stencil.grid; }
};

/// Visits the rows of this rank's nodes, with the index and the coordinates of their first.
template <class Visit>
void for_each_row(const NodeGrid& grid, const Visit& visit) {
  Coord node = grid.coord(0);
  for (Index first = 0; first < grid.count(); first += grid.row_length()) {
    visit(first, node);
    if (++node[1] == grid.nodes().extent[1]) node = {0, 0, node[2] + 1};
  }
}

/// The first index of the row of `fine` that lies `p` nodes along `axis` from a row of the next level.
/// Beyond the box, where the weights are 0, it is that of the nearest row.
inline Index fine_row(const NodeGrid& fine, int axis, Coord node, int p) {
  node[axis] = axis == 0 ? p : std::clamp(2 * node[axis] + p, 0, fine.nodes().extent[axis] - 1);
  return fine.index(node);
}

}  // namespace nnlod
