#pragma once

#include "observe/differentiable_solver.hpp"
#include "time/history_adjoint.hpp"
#include "volumes/head_solver.hpp"
#include "volumes/region_readings.hpp"

namespace nnlod {

/// The adjoint of one solved balance, on one rank.
///
/// Let F be the losses of the nodes. A function of the solution has the form l . u + w . F + its weighted
/// leaks and wells, where w lives on the fixed nodes. Let the adjoint v equal w there, and elsewhere make the
/// derivative by u of that function plus v . F vanish. A change dF at fixed u then changes it by v . dF.
class VolumeAdjoint {
 public:
  /// `heads` must outlive this.
  explicit VolumeAdjoint(HeadSolver& heads);

  /// Its positions are the nodes, and then the rows of the budget. As that closes, a weight of storage goes
  /// to the other rows. The effective permeability must be stated as an inflow.
  Functional functional(const SolutionWeights& weights, const RegionReadings& regions) const;

  /// At the present heads of the balance, which must then stay as it is.
  void linearize();
  /// As `AdjointSystem::solve_adjoint`.
  void solve(const Functional& functional, std::span<const double> source, std::span<double> v);
  /// Adds v . dF for a change of each node's ln A. A linear balance may be given another `u`.
  void add_links(std::span<const double> v, std::span<const double> u, std::span<double> by_node_log) const;

 private:
  HeadSolver& heads_;
  Balance& balance_;
  Index count_;
  /// The derivative by u, the adjoint at the fixed nodes, and scratch.
  NodeArray<double> by_head_, given_, defect_;
};

}  // namespace nnlod
