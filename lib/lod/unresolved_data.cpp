#include "lod/unresolved_data.hpp"

#include <cmath>
#include <optional>

#include "domain/window.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

/// In 2D a load q moves u nearby by about q / A, whatever its width, and all loads together give u its size.
/// So an element that misses this share of them is off by about as much of u.
constexpr double missed_share_limit = 0.005;
constexpr int in_volume = -1;

/// The source, or the inflow through a face, at the middles of fine cells or of their sides on that face.
struct Density {
  const Domain& domain;
  const Problem& problem;
  int face;

  const Mesh& mesh() const { return domain.mesh; }
  int normal() const { return face == in_volume ? -1 : face / 2; }
  const Expression& formula() const { return face == in_volume ? problem.source : problem.face_values[face]; }
  bool has_cell_values() const { return face == in_volume && problem.cell_source != nullptr; }

  /// Nothing for a cell that takes no such load.
  std::optional<double> at(const Coord& cell) const {
    const Box cells = mesh().fine_cells();
    if (!cells.contains(cell) || (face != in_volume && !on_face(cells, cell, face)) ||
        !domain.site.is_active(cell / mesh().refine))
      return std::nullopt;
    Point x = mesh().origin;
    for (int axis = 0; axis < mesh().dim; ++axis)
      x[axis] += (cell[axis] + (axis == normal() ? face % 2 : 0.5)) * mesh().size[axis] / cells.extent[axis];
    return formula()(x) +
           (has_cell_values() ? (*problem.cell_source)[mesh().cells().index(cell / mesh().refine)] : 0);
  }

  /// The mean over the fine cells at a coarse node.
  std::optional<double> around(const Coord& node) const {
    double sum = 0, count = 0;
    for (int c = 0; c < mesh().corners(); ++c) {
      const std::optional<double> value = at(mesh().fine_node_at(node) - corner_offset(c));
      sum += value.value_or(0);
      count += value ? 1 : 0;
    }
    return count > 0 ? std::optional(sum / count) : std::nullopt;
  }

  /// Adds an element's integrals of the size of the density, and of what the hats miss of it.
  void integrate(const Coord& element, double& whole, double& missed) const {
    const Box cells = mesh().fine_cells_of(element);
    std::array<std::optional<double>, 8> corners;
    for (int c = 0; c < std::min<int>(mesh().corners(), corners.size()); ++c)
      corners[c] = around(element + corner_offset(c));
    double measure = 1;
    for (int axis = 0; axis < cells.dim; ++axis)
      measure *= axis == normal() ? 1 : mesh().spacing(mesh().fine_cells())[axis];
    for (const Coord cell : cells) {
      const std::optional<double> value = at(mesh().fine_node_at(element) + cell);
      if (!value) continue;
      Point t{};
      for (int axis = 0; axis < cells.dim; ++axis)
        t[axis] = axis == normal() ? face % 2 : (cell[axis] + 0.5) / cells.extent[axis];
      double gap = 0;
      for (int c = 0; c < mesh().corners(); ++c)
        gap += hat(cells.dim, c, t) * (corners[c].value_or(*value) - *value);
      whole += measure * std::abs(*value);
      missed += measure * std::abs(gap);
    }
  }
};

}  // namespace

std::vector<bool> unresolved_loads(const Domain& domain, const Problem& problem, const Comm& team) {
  const Mesh& mesh = domain.mesh;
  const Index count = mesh.elements().count();
  std::vector<Density> densities{{domain, problem, in_volume}};
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (domain.faces[face] == FaceType::neumann) densities.push_back({domain, problem, face});
  }
  std::vector<bool> unresolved(count);
  if (std::ranges::all_of(densities, [](const Density& one) {
        return one.formula().is_constant() && !one.has_cell_values();
      }))
    return unresolved;

  std::vector<double> missed(count);
  double whole = 0;
  team.agree([&] {
    const Range mine = team.share(count);
    for (const Density& density : densities) {
      if (density.formula().is_zero() && !density.has_cell_values()) continue;
      for (Index e = mine.begin; e < mine.end; ++e) {
        const Coord element = mesh.elements().coord(e);
        if (density.face == in_volume || on_face(mesh.elements(), element, density.face))
          density.integrate(element, whole, missed[e]);
      }
    }
  });
  team.all_reduce<double>(missed, MPI_SUM);
  // Beside that of a wide load, the effect of one in a single element grows as (L / H)^(dim - 2).
  const double narrowness = std::pow(static_cast<double>(count), 1 - 2.0 / mesh.dim);
  const double limit = missed_share_limit * team.sum(whole) / narrowness;
  for (Index e = 0; e < count; ++e) unresolved[e] = missed[e] > limit;
  return unresolved;
}

double dirichlet_misfit(const Domain& domain, const Problem& problem, std::span<const double> amplitudes,
                        double datum) {
  const Mesh& mesh = domain.mesh;
  const Box nodes = mesh.fine_nodes();
  const Coord per_element = mesh.fine_per_element();
  double misfit = 0;
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (domain.faces[face] != FaceType::dirichlet) continue;
    Window side{{}, nodes};
    side.origin[face / 2] = face % 2 * (nodes.extent[face / 2] - 1);
    side.box.extent[face / 2] = 1;
    for (const Coord offset : side.box) {
      const Coord node = side.origin + offset;
      if (dirichlet_faces_at(nodes, domain.faces, node) > 1 || !domain.site.node(node, mesh.refine).is_free())
        continue;
      Coord element{};
      Point x = mesh.origin, t{};
      for (int axis = 0; axis < mesh.dim; ++axis) {
        element[axis] = std::min(node[axis] / per_element[axis], mesh.coarse[axis] - 1);
        t[axis] =
            1.0 * (node[axis] - element[axis] * per_element[axis]) / mesh.fine_cells_of(element).extent[axis];
        x[axis] += mesh.size[axis] * node[axis] / (nodes.extent[axis] - 1);
      }
      double gap = problem.face_values[face](x) - datum;
      for (int c = 0; c < mesh.corners(); ++c)
        gap -= hat(mesh.dim, c, t) * amplitudes[mesh.coarse_nodes().index(element + corner_offset(c))];
      misfit = std::max(misfit, std::abs(gap));
    }
  }
  return misfit;
}

}  // namespace nnlod
