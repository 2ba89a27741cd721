#pragma once

#include <map>
#include <memory>
#include <string>

#include "solvers/multigrid/refinement.hpp"

namespace nnlod {

/// The ways of `system_solver.hpp`.
enum class SolverPath { automatic, elimination, geometric, aggregated, assembled, row_sums };

/// Solves a sequence of systems on one grid with the same held nodes, each by the way that suits it. If that
/// fails, a slower and safer one takes over. What one system needed has no bearing on the next.
/// All functions are collective, and throw SolveError on every rank.
class StencilSolver {
 public:
  /// `name` is "fine" for the PETSc options `-fine_ksp_rtol` and so on. `loads` is how many each system is
  /// expected to get. A path other than `automatic` is the only one tried.
  StencilSolver(std::string name, int loads, SolverPath path = SolverPath::automatic);
  ~StencilSolver();

  /// Prepares for any number of loads. `system` must stay as it is while they are solved.
  void factor(const StencilSystem& system);

  /// `load` must be 0 at the held nodes and in its margins, and `x` will be. `slack` multiplies the
  /// tolerance of multigrid.
  void solve(const NodeArray<double>& load, NodeArray<double>& x, double slack = 1);

  /// Whether a solution with these flows needs no refinement. PETSc's options may ask for fewer digits.
  bool is_accurate(const Flows& flows, double slack = 1) const;

  /// Improves a solution, which has its values at the held nodes, until it and its flows have settled.
  Flows refine(const ResidualInFluxForm& residual_of, NodeArray<double>& u);

  /// The way that is now in use.
  SolverPath path() const { return paths_.front(); }

 private:
  void attempt(const std::function<void(SystemSolver&)>& work);

  std::string name_;
  int loads_;
  SolverPath forced_;
  bool has_options_;
  const StencilSystem* system_ = nullptr;
  /// Those that are left to try on this system.
  std::vector<SolverPath> paths_;
  bool factored_ = false;
  /// Whether the factors have passed `keeps_level`.
  bool keeps_level_ = false;
  std::map<SolverPath, std::unique_ptr<SystemSolver>> solvers_;
};

}  // namespace nnlod
