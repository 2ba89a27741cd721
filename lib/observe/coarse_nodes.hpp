#pragma once

#include "domain/domain.hpp"
#include "domain/node_set.hpp"
#include "domain/problem.hpp"
#include "schemes/sample_solver.hpp"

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
std::optional<Coord> active_cell_in(const Domain& domain, const Coord& element);

/// One for each coarse node.
std::vector<HatRole> hat_roles(const Domain& domain);

/// The coarse nodes whose hats are free.
NodeSet free_coarse_nodes(const Domain& domain);

/// What a problem and its site make of the coarse nodes whose hats are not free.
struct GivenHats {
  /// A hat that is active but not free: on Dirichlet faces, or else among the fixed cells of a boundary.
  struct Prescribed {
    Index node;
    double value;
    unsigned faces;
    int boundary;
  };

  GivenHats(const Domain& domain, const Problem& problem, const std::vector<HatRole>& roles);

  /// Sets a solution's `coarse` and `amplitudes` from `values` less `datum`, which are read at the free
  /// nodes. Throws SolveError unless they are finite.
  void complete(std::vector<double> values, double datum, Solution& solution) const;

  std::vector<Prescribed> prescribed;
  std::vector<Index> inactive;
  /// The coarse nodes that are inactive or fixed as fine nodes, and what results show there.
  std::vector<std::pair<Index, double>> shown;
};

}  // namespace nnlod
