#pragma once

#include "schemes/stencil_operator.hpp"
#include "schemes/volume_grid.hpp"

namespace nnlod {

/// Cell-centred two-point finite volumes on the fine cells, for some problems on one domain. Two cells
/// exchange through their halves in series, and nothing at an edge or a corner. A fixed cell holds the
/// centres of its fine cells. All but the accessors is collective; a failed solve throws SolveError on every
/// rank, and leaves the solver usable.
class TwoPointSolver {
 public:
  TwoPointSolver(const Domain& domain, const std::vector<Problem>& problems, const Comm& team,
                 SolverPath path = SolverPath::automatic);

  /// The slices of the coefficient cells that this rank must hold.
  Range needed_slices() const { return cell_slices_under(domain_.mesh, grid_.cell_slices()); }

  /// Prepares for any number of solves.
  void factor(const Medium& medium);
  /// The budget of one of the problems. The effective permeability is a lower bound of the exact one.
  Solution solve(std::size_t problem);

  /// The last solution on this rank's slices of the fine cells; NaN where they do not conduct.
  Slab cell_values() const;

  /// On one rank, for the medium that is factored. Adds each coefficient cell's part of u . K u for the last
  /// solution, without the leakage. That is the derivative of u . K u by its ln A.
  void add_cell_energies(const Medium& medium, std::span<double> by_cell) const;

 private:
  template <class Visit>
  void for_each_link(const Medium& medium, const Visit& visit) const;
  Flows residual(const NodeLoad& load, const SplitValues& u, NodeArray<double>& residual) const;

  Domain domain_;
  VolumeGrid grid_;
  StencilOperator operator_;
  std::vector<NodeLoad> loads_;
  std::size_t solved_ = 0;
  NodeArray<double> u_;
};

/// Estimates for one problem without sources: the memory of one rank of a team, and core seconds.
double two_point_bytes(const Mesh& mesh, int team_size);
double two_point_seconds(const Mesh& mesh);

}  // namespace nnlod
