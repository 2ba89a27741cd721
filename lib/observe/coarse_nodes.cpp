#include "observe/coarse_nodes.hpp"

#include "core/error.hpp"
#include "schemes/face_nodes.hpp"

namespace nnlod {
namespace {

/// What one element adds to the roles of all its hats.
HatRole interior_role(const Domain& domain, const Coord& element) {
  const Mesh& mesh = domain.mesh;
  HatRole role;
  for (const Coord offset : mesh.cells_of(element)) {
    const Coord cell = element * mesh.cells_per_element + offset;
    if (!domain.site.is_active(cell)) continue;
    role.active = true;
    const Box parts = Box::cube(mesh.dim, mesh.refine);
    for (const Coord part : parts) {
      if (domain.site.is_open(cell * parts.extent + part, mesh.refine)) return {0, true, true};
    }
  }
  return role;
}

/// The fixed cell nearest to a coarse node whose hat is active but not open: one lies on it or beside it.
Site::Term nearest_fixed(const Domain& domain, const Coord& node) {
  const Mesh& mesh = domain.mesh;
  const Box reach = Box{mesh.dim, mesh.cells_per_element}.grown(1);
  Site::Term nearest{};
  double least = INFINITY;
  for (const Coord offset : Box{mesh.dim, reach.extent * Box::cube(mesh.dim, 2).extent}) {
    Coord cell{};
    double distance = 0;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      cell[axis] = mesh.cell_node_at(node)[axis] + offset[axis] - reach.extent[axis];
      distance += std::pow(offset[axis] - reach.extent[axis] + 0.5, 2);
    }
    if (distance >= least || !mesh.cells().contains(cell)) continue;
    if (const Site::Term* term = domain.site.fixed(cell)) {
      nearest = *term;
      least = distance;
    }
  }
  return nearest;
}

}  // namespace

std::optional<Coord> active_cell_in(const Domain& domain, const Coord& element) {
  const Mesh& mesh = domain.mesh;
  for (const Coord offset : mesh.cells_of(element)) {
    const Coord cell = element * mesh.cells_per_element + offset;
    if (domain.site.is_active(cell)) return cell;
  }
  return std::nullopt;
}

std::vector<HatRole> hat_roles(const Domain& domain) {
  const Mesh& mesh = domain.mesh;
  std::vector<HatRole> roles(mesh.coarse_nodes().count());
  for (const Coord element : mesh.elements()) {
    const HatRole own = interior_role(domain, element);
    for (int c = 0; c < mesh.corners(); ++c) {
      HatRole& role = roles[mesh.coarse_nodes().index(element + corner_offset(c))];
      role.active = role.active || own.active;
      role.open = role.open || own.open;
    }
  }
  for (const Coord node : mesh.coarse_nodes()) {
    roles[mesh.coarse_nodes().index(node)].dirichlet_faces =
        static_cast<std::uint8_t>(dirichlet_faces_of(domain, mesh.elements(), node));
  }
  return roles;
}

NodeSet free_coarse_nodes(const Domain& domain) {
  const Box nodes = domain.mesh.coarse_nodes();
  if (domain.site.is_plain()) return free_window(nodes, dirichlet_sides(domain.faces));
  const std::vector<HatRole> roles = hat_roles(domain);
  return {{{}, nodes}, [&](const Coord& node) { return roles[nodes.index(node)].is_free(); }};
}

GivenHats::GivenHats(const Domain& domain, const Problem& problem, const std::vector<HatRole>& roles) {
  const Mesh& mesh = domain.mesh;
  for (const Coord at : mesh.coarse_nodes()) {
    const Index node = mesh.coarse_nodes().index(at);
    const Site::Node fine = domain.site.node(mesh.fine_node_at(at), mesh.refine);
    if (!fine.is_free()) shown.emplace_back(node, fine.active ? fine.value : NAN);
    if (const unsigned faces = roles[node].dirichlet_faces; faces != 0) {
      prescribed.push_back({node, dirichlet_value_at(mesh, problem, mesh.elements(), at, faces), faces, 0});
    } else if (!roles[node].active) {
      inactive.push_back(node);
    } else if (!roles[node].open) {
      const Site::Term nearest = nearest_fixed(domain, at);
      prescribed.push_back({node, fine.fixed > 0 ? fine.value : nearest.value, 0, nearest.boundary});
    }
  }
}

void GivenHats::complete(std::vector<double> values, double datum, Solution& solution) const {
  for (const Index node : inactive) values[node] = 0;
  for (double& value : values) value += datum;
  for (const Prescribed& given : prescribed) values[given.node] = given.value;
  if (!std::ranges::all_of(values, [](double value) { return std::isfinite(value); }))
    throw SolveError("the solution is not finite; lower the contrast of the field");
  if (!shown.empty()) solution.amplitudes = values;
  for (const auto& [node, value] : shown) values[node] = value;
  solution.coarse = std::move(values);
}

}  // namespace nnlod
