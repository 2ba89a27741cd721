#pragma once

#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {

/// CG on a stencil, with a `Cycle` as its preconditioner. Unlike a KSP, it does its work on vectors within
/// the passes of those two, while a few slices are in the cache. All is collective.
class ConjugateGradients {
 public:
  explicit ConjugateGradients(const NodeGrid& grid);

  /// As `SystemSolver::solve`; `size` is that of `Cycle::apply`. Returns nothing if it would need more cycles
  /// than `limit`, or breaks down.
  std::optional<int> solve(const Stencil<double>& stencil, Cycle& cycle, const NodeArray<double>& load,
                           double size, const StoppingRule& accuracy, int limit, NodeArray<double>& x);

 private:
  double advance(const Stencil<double>& stencil, float* z, double step, double turn, NodeArray<double>& x);

  /// All are over `size`. What the first and the last hold at held nodes is never used.
  NodeArray<double> residual_, direction_, product_;
};

}  // namespace nnlod
