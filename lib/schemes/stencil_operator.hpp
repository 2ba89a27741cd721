#pragma once

#include "schemes/medium_survey.hpp"
#include "schemes/node_load.hpp"
#include "solvers/multigrid/stencil_solver.hpp"

namespace nnlod {

/// A scheme's matrix K, factored for one medium at a time, for any number of loads. The scheme fills
/// `system`. All functions are collective.
class StencilOperator {
 public:
  /// `loads` is how many a medium is expected to get.
  StencilOperator(const NodeGrid& grid, int loads, SolverPath path);

  /// Once `system` holds the couplings of K / `scale`. Sets the drains: those of the leakage, and for K + s M
  /// the row sums of s M, which are not over `scale`.
  void factor(const MediumSurvey& survey, const Leakage& leakage,
              const NodeArray<double>* mass_sums = nullptr);

  /// For loads that have no steady budget.
  StencilSolver& solver() { return solver_; }

  /// Sets `u` and returns its flows. Where the medium or the budget shows that digits may be lost, it refines
  /// them by `residual_of`; if that fails it throws SolveError. `slack` is that of `StencilSolver`.
  Flows solve(const NodeLoad& load, const Leakage& leakage, const ResidualInFluxForm& residual_of,
              NodeArray<double>& u, double slack = 1);

  StencilSystem system;
  double scale = 1;

 private:
  void add_load_to_product(const NodeLoad& load, const Leakage& leakage, double sign);
  void find_right_side(const NodeLoad& load, const Leakage& leakage, NodeArray<double>& u);
  Flows find_flows(const NodeLoad& load, const Leakage& leakage, NodeArray<double>& u);

  StencilSolver solver_;
  /// Whether the budget may miss errors of an elimination, and of multigrid.
  bool refines_direct_ = false, refines_multigrid_ = false;
  NodeArray<double> product_;
};

}  // namespace nnlod
