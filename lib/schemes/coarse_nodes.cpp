#include "schemes/coarse_nodes.hpp"

namespace nnlod {
namespace {

/// What one element adds to the roles of all its hats.
HatRole interior_role(const Discretization& discretization, const Coord& element) {
  const Mesh& mesh = discretization.mesh;
  HatRole role;
  for (const Coord offset : Box{mesh.dim, mesh.cells_per_element}) {
    const Coord cell = element * mesh.cells_per_element + offset;
    if (!discretization.site.is_active(cell)) continue;
    role.active = true;
    const Box parts = Box::cube(mesh.dim, mesh.refine);
    for (const Coord part : parts) {
      if (discretization.site.is_open(cell * parts.extent + part, mesh.refine)) return {0, true, true};
    }
  }
  return role;
}

/// Whether the hat of an element's corner is not zero at some free fine node on a face of the element.
bool reaches_face(const Discretization& discretization, const Coord& element, int corner, int face) {
  const Mesh& mesh = discretization.mesh;
  const Coord side = corner_offset(corner);
  if (side[face / 2] != face % 2) return false;
  Window support{element * mesh.fine_per_element() + side, {mesh.dim, mesh.fine_per_element()}};
  support.origin[face / 2] += side[face / 2] * (support.box.extent[face / 2] - 1);
  support.box.extent[face / 2] = 1;
  for (const Coord offset : support.box) {
    if (discretization.site.node(support.origin + offset, mesh.refine).is_free()) return true;
  }
  return false;
}

}  // namespace

std::optional<Coord> active_cell_in(const Discretization& discretization, const Coord& element) {
  const Mesh& mesh = discretization.mesh;
  for (const Coord offset : Box{mesh.dim, mesh.cells_per_element}) {
    const Coord cell = element * mesh.cells_per_element + offset;
    if (discretization.site.is_active(cell)) return cell;
  }
  return std::nullopt;
}

std::vector<HatRole> hat_roles(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  std::vector<HatRole> roles(mesh.coarse_nodes().count());
  for (const Coord element : mesh.elements()) {
    const HatRole own = interior_role(discretization, element);
    for (int c = 0; c < mesh.corners(); ++c) {
      HatRole& role = roles[mesh.coarse_nodes().index(element + corner_offset(c))];
      role.active = role.active || own.active;
      role.open = role.open || own.open;
      for (int face = 0; face < 2 * mesh.dim; ++face) {
        if (discretization.faces[face] == FaceType::dirichlet && on_face(mesh.elements(), element, face) &&
            reaches_face(discretization, element, c, face))
          role.dirichlet_faces |= 1 << face;
      }
    }
  }
  return roles;
}

NodeSet free_coarse_nodes(const Discretization& discretization) {
  const Box nodes = discretization.mesh.coarse_nodes();
  if (discretization.site.is_plain()) return free_window(nodes, dirichlet_sides(discretization.faces));
  const std::vector<HatRole> roles = hat_roles(discretization);
  return {{{}, nodes}, [&](const Coord& node) { return roles[nodes.index(node)].is_free(); }};
}

}  // namespace nnlod
