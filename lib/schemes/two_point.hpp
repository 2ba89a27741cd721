#pragma once

#include "schemes/stencil_operator.hpp"
#include "schemes/volume_links.hpp"
#include "schemes/volume_load.hpp"
#include "solvers/multigrid/medium_traits.hpp"

namespace nnlod {

/// Cell-centred two-point finite volumes, for some linear steady problems on one domain. A fixed cell holds
/// the centres of its fine cells. All but the accessors is collective; a failed solve throws SolveError on
/// every rank, and leaves the solver usable.
class TwoPointSolver {
 public:
  /// Throws InputError if nothing fixes u, a formula is not finite, or a load has no way out.
  TwoPointSolver(std::shared_ptr<Volumes> volumes, const std::vector<Problem>& problems);
  TwoPointSolver(const Domain& domain, const std::vector<Problem>& problems, const Comm& team)
      : TwoPointSolver(std::make_shared<Volumes>(domain, problems, team), problems) {}

  const VolumeGrid& grid() const { return grid_; }
  /// The slices of the coefficient cells that this rank must hold.
  Range needed_slices() const { return links_.needed_slices(); }

  /// Prepares for any number of solves.
  void factor(const Medium& medium);
  /// The budget of one of the problems. The effective permeability is a lower bound of the exact one.
  Solution solve(std::size_t problem);
  /// Likewise, of another problem on the same domain.
  Solution solve(const Problem& problem) { return solve(node_load(problem)); }

  /// The last solution less its `datum`, and 0 where nothing conducts.
  const NodeArray<double>& values() const { return u_; }
  double datum() const { return datum_; }

  /// On one rank. Adds each coefficient cell's part of u . K u for the last solution, without the leakage.
  /// That is the derivative of u . K u by its ln A.
  void add_cell_energies(std::span<double> by_cell) const;

 private:
  NodeLoad node_load(const Problem& problem);
  Solution solve(const NodeLoad& load);
  Flows residual(const NodeLoad& load, const SplitValues& u, NodeArray<double>& residual) const;

  std::shared_ptr<Volumes> volumes_;
  const VolumeGrid& grid_;
  VolumeLinks& links_;
  Leakage leakage_;
  StencilOperator operator_;
  std::vector<NodeLoad> loads_;
  NodeArray<double> u_;
  double datum_ = 0;
};

/// Estimates for problems without sources: the memory of one rank of a team, and core seconds.
double two_point_bytes(const Domain& domain, const MediumTraits& medium, int team_size, int problems = 1,
                       int merge = 1);
double two_point_seconds(const Domain& domain, int problems = 1, int merge = 1);

}  // namespace nnlod
