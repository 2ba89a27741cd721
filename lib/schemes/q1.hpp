#pragma once

#include "domain/mesh.hpp"
#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// The multilinear function that is 1 at one corner of the unit cube, at the point `t`.
inline double hat(int dim, int corner, const Point& t) {
  double value = 1;
  for (int axis = 0; axis < dim; ++axis) value *= (corner >> axis & 1) != 0 ? t[axis] : 1 - t[axis];
  return value;
}

/// The corner matrices of a cell with these edge lengths, for A = diag(`a`).
SmallMatrix cell_mass(int dim, const Point& spacing);
SmallMatrix cell_stiffness(int dim, const Point& spacing, const Point& a = {1, 1, 1});

/// The hats of a box of cells at its nodes: one column per corner.
SmallMatrix hats_at_nodes(const Box& cells);

}  // namespace nnlod
