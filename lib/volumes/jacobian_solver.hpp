#pragma once

#include <memory>

#include "parallel/memory.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "solvers/multigrid/stencil_solver.hpp"
#include "volumes/balance.hpp"

namespace nnlod {

class MatrixFreeKsp;

/// Solves with J, the derivative of a balance's losses by u at its free nodes. All functions are collective,
/// and throw SolveError on every rank.
///
/// Without a water table J is a symmetric stencil. With one, GMRES takes a cycle on the symmetric part as its
/// preconditioner. Where thin films run downhill, that misses the direction of the flow, and an incomplete
/// factorization follows it. A sparse factorization is the last resort.
class JacobianSolver {
 public:
  /// `loads` is how many each J is expected to get.
  JacobianSolver(const Balance& balance, int loads);
  ~JacobianSolver();

  /// For a new medium, so that no result depends on an earlier one.
  void forget();
  /// Takes the slopes of the balance, which must then stay as they are. Factors are kept if they still serve.
  void update();

  /// Sets `x`, which is 0 at held nodes; `load` is not read there. Returns whether the relative `tolerance`
  /// was reached. If not, `x` is the best that was found.
  bool solve(const double* load, NodeArray<double>& x, double tolerance,
             Transposed transposed = Transposed::no);

  /// Without a water table: whether rounding may move u on an island, where no budget would show it.
  bool may_hide_errors() const { return may_hide_errors_; }
  /// Without a water table: `StencilSolver::refine`, with residuals over the links' scale.
  void refine(const ResidualInFluxForm& residual_of, NodeArray<double>& u) {
    symmetric_.refine(residual_of, u);
  }

  /// product = J x at the free nodes, from x at all nodes, and 0 elsewhere. Fills the halo of x.
  void multiply(NodeArray<double>& x, double* product, Transposed transposed) const;

 private:
  /// J has -ahead(k)[i] at (i, i + step) and -behind(k)[i] at (i + step, i).
  const double* ahead(int k, Transposed transposed) const;
  const double* behind(int k, Transposed transposed) const;
  bool stencil_has_drifted() const;
  void fill_stencil();
  bool is_skewed() const;
  bool may_have_islands() const;
  void factor_incompletely();
  void sweep(NodeArray<double>& x) const;
  void precondition(const double* load, double* x);
  bool iterate(NodeArray<double>& x, double tolerance);
  void eliminate(NodeArray<double>& x);

  const Balance& balance_;
  const NodeGrid& nodes_;
  std::array<Index, 3> steps_{};
  StencilSystem system_;
  StencilSolver symmetric_;
  bool is_factored_ = false, may_hide_errors_ = false;
  std::vector<double> diagonal_, load_;
  NodeArray<double> in_, out_;

  /// 0 at held nodes. Valid if `has_pivots_`.
  NodeArray<double> inverse_pivots_;
  bool has_pivots_ = false, needs_sweeps_ = false, has_matrix_ = false;
  Transposed transposed_ = Transposed::no;
  std::unique_ptr<MatrixFreeKsp> ksp_;
  std::unique_ptr<SparseSolver> sparse_;
  MemoryClaim sparse_claim_;
};

}  // namespace nnlod
