#include "schemes/q1.hpp"

namespace nnlod {
namespace {

constexpr int no_axis = -1;

/// Adds the tensor product of 1D mass matrices, with a 1D stiffness matrix along `derivative_axis`.
void add_tensor_product(int dim, const Point& spacing, int derivative_axis, double factor,
                        SmallMatrix& matrix) {
  for (int j = 0; j < matrix.columns; ++j) {
    for (int i = 0; i < matrix.rows; ++i) {
      double product = factor;
      for (int axis = 0; axis < dim; ++axis) {
        const bool same = ((i ^ j) >> axis & 1) == 0;
        product *= axis == derivative_axis ? (same ? 1 : -1) / spacing[axis] : spacing[axis] / (same ? 3 : 6);
      }
      matrix(i, j) += product;
    }
  }
}

}  // namespace

SmallMatrix cell_mass(int dim, const Point& spacing) {
  SmallMatrix matrix(1 << dim, 1 << dim);
  add_tensor_product(dim, spacing, no_axis, 1, matrix);
  return matrix;
}

SmallMatrix cell_stiffness(int dim, const Point& spacing, const Point& a) {
  SmallMatrix matrix(1 << dim, 1 << dim);
  for (int axis = 0; axis < dim; ++axis) add_tensor_product(dim, spacing, axis, a[axis], matrix);
  return matrix;
}

SmallMatrix hats_at_nodes(const Box& cells) {
  const Box nodes = cells.nodes();
  SmallMatrix hats(static_cast<int>(nodes.count()), 1 << cells.dim);
  for (const Coord node : nodes) {
    Point t{};
    for (int axis = 0; axis < cells.dim; ++axis)
      t[axis] = static_cast<double>(node[axis]) / cells.extent[axis];
    for (int corner = 0; corner < hats.columns; ++corner)
      hats(nodes.index(node), corner) = hat(cells.dim, corner, t);
  }
  return hats;
}

}  // namespace nnlod
