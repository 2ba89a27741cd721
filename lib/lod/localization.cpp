#include "lod/localization.hpp"

#include <cmath>

namespace nnlod {
namespace {

/// The sides of an element's padded patch that lie inside the domain, as bits.
int cut_sides(const Discretization& discretization, const Coord& element) {
  int sides = 0;
  for (int axis = 0; axis < discretization.mesh.dim; ++axis) {
    if (element[axis] > discretization.layers) sides |= 1 << 2 * axis;
    if (element[axis] + discretization.layers + 1 < discretization.mesh.coarse[axis]) sides |= 2 << 2 * axis;
  }
  return sides;
}

/// For each set of sides, the nodes on them.
std::vector<std::vector<int>> rim_nodes(const Box& patch) {
  std::vector<std::vector<int>> rims(1 << 2 * patch.dim);
  for (std::vector<int>& rim : rims) rim.reserve(patch.count());
  for (const Coord node : patch) {
    std::size_t own = 0;
    for (int face = 0; face < 2 * patch.dim; ++face) own |= on_face(patch, node, face) ? 1 << face : 0;
    for (std::size_t sides = 0; sides < rims.size(); ++sides) {
      if ((sides & own) != 0) rims[sides].push_back(static_cast<int>(patch.index(node)));
    }
  }
  return rims;
}

/// The size of the coarse matrix's diagonal at every node.
std::vector<double> nodal_stiffness(const Discretization& discretization, std::span<const double> rows,
                                    const Comm& team) {
  const Mesh& mesh = discretization.mesh;
  const Range mine = team.share(mesh.elements().count());
  const Box patch = discretization.patch_nodes();
  const Coord centre = Coord{} - discretization.patch_origin({});
  std::vector<double> stiffness(mesh.coarse_nodes().count());
  for (Index e = mine.begin; e < mine.end; ++e) {
    const double* row = &rows[(e - mine.begin) * discretization.row_length()];
    const Coord element = mesh.elements().coord(e);
    for (int c = 0; c < mesh.corners(); ++c) {
      stiffness[mesh.coarse_nodes().index(element + corner_offset(c))] +=
          std::abs(row[c * patch.count() + patch.index(centre + corner_offset(c))]);
    }
  }
  team.all_reduce<double>(stiffness, MPI_SUM);
  return stiffness;
}

}  // namespace

double localization_indicator(const Discretization& discretization, std::span<const double> rows,
                              std::span<const double> u, const Comm& team) {
  const Mesh& mesh = discretization.mesh;
  const Range mine = team.share(mesh.elements().count());
  const Box nodes = mesh.coarse_nodes();
  const Box patch = discretization.patch_nodes();
  // A patch has no force outside the domain, so it may read any finite number there.
  const Index margin = nodes.index(patch.extent / 2);
  std::vector<double> values(u.size() + 2 * margin), compliance(values.size());
  std::ranges::copy(u, values.begin() + margin);
  std::ranges::transform(nodal_stiffness(discretization, rows, team), compliance.begin() + margin,
                         [](double stiffness) { return stiffness > 0 ? 1 / stiffness : 0; });
  std::vector<Index> steps;
  for (const Coord node : patch) steps.push_back(margin + nodes.index(discretization.patch_origin(node)));
  const std::vector<std::vector<int>> rims = rim_nodes(patch);
  std::vector<double> forces(patch.count());
  double on_rims = 0, whole = 0;
  for (Index e = mine.begin; e < mine.end; ++e) {
    const double* row = &rows[(e - mine.begin) * discretization.row_length()];
    const Coord element = mesh.elements().coord(e);
    const Index first = nodes.index(element);
    const double level = u[first];
    std::fill(forces.begin(), forces.end(), 0.0);
    for (int c = 1; c < mesh.corners(); ++c) {
      const double rise = u[first + nodes.index(corner_offset(c))] - level;
      for (std::size_t i = 0; i < forces.size(); ++i) forces[i] += rise * row[c * forces.size() + i];
    }
    double work = 0, cut_off = 0;
    for (std::size_t i = 0; i < forces.size(); ++i) work += forces[i] * (values[first + steps[i]] - level);
    for (const int i : rims[cut_sides(discretization, element)])
      cut_off += forces[i] * (forces[i] * compliance[first + steps[i]]);
    whole += work;
    on_rims += cut_off;
  }
  on_rims = team.sum(on_rims);
  whole = team.sum(whole);
  return on_rims > 0 ? std::sqrt(on_rims / std::abs(whole)) : 0;
}

}  // namespace nnlod
