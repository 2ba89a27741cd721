#pragma once

#include <memory>
#include <string>

#include "solvers/multigrid/load_count.hpp"
#include "solvers/multigrid/refinement.hpp"

namespace nnlod {

/// The ways of `system_solver.hpp`.
enum class SolverPath { automatic, elimination, geometric, aggregated, assembled, row_sums, layered };

/// Solves a sequence of systems on one grid, each by the way that suits it. If that fails, a slower and safer
/// one takes over. What one system needed has no bearing on the next.
/// All functions but the accessors are collective, and throw SolveError on every rank.
class StencilSolver {
 public:
  /// The error that an iteration leaves, relative to the solution. A `slack` multiplies it.
  static constexpr double tolerance = 1e-10;

  /// `name` is "fine" for the PETSc options `-fine_ksp_rtol` and so on. `loads` is how many each system is
  /// expected to get. A path other than `automatic` is the only one tried.
  StencilSolver(std::string name, LoadCount loads, SolverPath path = SolverPath::automatic);
  ~StencilSolver();

  /// In place of the constructor's `loads`, from the next `factor` on.
  void expect_loads(LoadCount loads);

  /// Prepares for any number of loads. `system` must stay as it is while they are solved.
  void factor(const StencilSystem& system);

  /// `load` must be 0 at the held nodes and in its margins, and `x` will be.
  void solve(const NodeArray<double>& load, NodeArray<double>& x, double slack = 1);
  /// The same, starting from `x`, which must be 0 there too.
  void improve(const NodeArray<double>& load, NodeArray<double>& x, double slack = 1);
  /// The same by one cycle of multigrid, or exactly on a path that has none. The system's couplings and
  /// drains may have changed since `factor`.
  void precondition(const NodeArray<double>& load, NodeArray<double>& x);

  /// Where the path is an elimination: replaces `block_loads` loads, which lie side by side for each node, by
  /// their solutions, to about eight digits. Otherwise it returns false, and leaves them.
  bool solve_block(std::span<double> values);

  /// Whether a solution with these flows needs no refinement. PETSc's options may ask for fewer digits.
  bool is_accurate(const Flows& flows, double slack = 1) const;

  /// Improves a solution, which has its values at the held nodes, until it and its flows have settled.
  Flows refine(const ResidualInFluxForm& residual_of, NodeArray<double>& u);

  /// The way that is now in use.
  SolverPath path() const;
  /// The cycles of multigrid in all solves so far.
  Index iterations() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nnlod
