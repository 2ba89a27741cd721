#pragma once

#include "domain/discretization.hpp"
#include "domain/node_set.hpp"

namespace nnlod {

/// The part that a coarse node's hat plays. On a site a hat is zero at the fixed fine nodes, and counts only
/// on the active cells.
struct HatRole {
  /// Bit k is set if the hat is not zero on the Dirichlet face k.
  std::uint8_t dirichlet_faces = 0;
  /// Whether it covers an active cell, and an open fine cell: see `Site::is_open`.
  bool active = false;
  bool open = false;

  /// Whether its amplitude is an unknown, and I_H constrains the correctors there.
  bool is_free() const { return open && dirichlet_faces == 0; }
};

/// The first active cell of an element. One that has none drops out.
std::optional<Coord> active_cell_in(const Discretization& discretization, const Coord& element);

/// One for each coarse node.
std::vector<HatRole> hat_roles(const Discretization& discretization);

/// The coarse nodes whose hats are free.
NodeSet free_coarse_nodes(const Discretization& discretization);

}  // namespace nnlod
