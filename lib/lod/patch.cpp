#include "lod/patch.hpp"

#include <cmath>

#include "core/error.hpp"

namespace nnlod {

Patch::Patch(const Discretization& discretization, Index element_index)
    : element(discretization.mesh.elements().coord(element_index)),
      padded_nodes{discretization.patch_origin(element), discretization.patch_nodes()} {
  const Mesh& mesh = discretization.mesh;
  elements.box.dim = mesh.dim;
  shape.clamped = {};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const int begin = std::max(element[axis] - discretization.layers, 0);
    const int end = std::min(element[axis] + discretization.layers + 1, mesh.coarse[axis]);
    elements.origin[axis] = begin;
    elements.box.extent[axis] = end - begin;
    for (const int face : {2 * axis, 2 * axis + 1}) {
      const bool on_boundary = face % 2 == 0 ? begin == 0 : end == mesh.coarse[axis];
      shape.clamped[face] = !on_boundary || discretization.faces[face] == FaceType::dirichlet;
    }
  }
  shape.extent = elements.box.extent;
  shape.centre = element - elements.origin;
  nodes = {elements.origin, elements.box.nodes()};
}

double imbalance(std::span<const double> row, int corners) {
  const Index nodes = std::ssize(row) / corners;
  std::array<double, 8> corner_sums{};
  double largest_entry = 0, largest_sum = 0;
  for (Index i = 0; i < nodes; ++i) {
    double node_sum = 0;
    for (int j = 0; j < corners; ++j) {
      const double entry = row[j * nodes + i];
      node_sum += entry;
      corner_sums[j] += entry;
      largest_entry = std::max(largest_entry, std::abs(entry));
    }
    largest_sum = std::max(largest_sum, std::abs(node_sum));
  }
  for (const double sum : corner_sums) {
    if (!std::isfinite(sum)) return std::nan("");
    largest_sum = std::max(largest_sum, std::abs(sum));
  }
  return largest_sum / largest_entry;
}

void check_imbalance(double imbalance, Index element) {
  if (imbalance < 1e-3) return;
  throw SolveError(
      "the local matrix of element {} has fewer than three correct digits; lower the contrast of the field, "
      "or tighten any -corrector_ tolerance",
      element);
}

}  // namespace nnlod
