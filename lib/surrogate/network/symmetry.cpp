#include "surrogate/network/symmetry.hpp"

#include <cmath>

namespace nnlod {

std::vector<int> Symmetry::sources(const Box& box) const {
  std::vector<int> result;
  for (const Coord seen : box) {
    Coord source{};
    for (int a = 0; a < box.dim; ++a) source[axes[a]] = flipped[a] ? box.extent[a] - 1 - seen[a] : seen[a];
    result.push_back(static_cast<int>(box.index(source)));
  }
  return result;
}

std::vector<int> Symmetry::row_sources(const Discretization& discretization) const {
  const std::vector<int> nodes = sources(discretization.patch_nodes());
  std::vector<int> result;
  for (const int corner : sources(Box::cube(discretization.mesh.dim, 2))) {
    for (const int node : nodes) result.push_back(corner * static_cast<int>(nodes.size()) + node);
  }
  return result;
}

bool same_length(double a, double b) { return std::abs(a - b) <= 1e-6 * std::max(a, b); }

Point isotropic_edges(const Discretization& discretization) {
  Point edges = discretization.mesh.size_of({0, 0, 0});
  for (int a = 0; a < discretization.mesh.dim; ++a) edges[a] /= std::sqrt(discretization.anisotropy[a]);
  return edges;
}

std::vector<Symmetry> element_symmetries(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Point edges = isotropic_edges(discretization);
  std::vector<Symmetry> result;
  Coord axes{0, 1, 2};
  do {
    bool alike = true;
    for (int a = 0; a < mesh.dim; ++a) {
      alike = alike && mesh.cells_per_element[a] == mesh.cells_per_element[axes[a]] &&
              same_length(edges[a], edges[axes[a]]);
    }
    for (int flips = 0; alike && flips < mesh.corners(); ++flips) {
      result.push_back({axes, {(flips & 1) != 0, (flips & 2) != 0, (flips & 4) != 0}});
    }
  } while (std::next_permutation(axes.begin(), axes.begin() + mesh.dim));
  return result;
}

}  // namespace nnlod
