#pragma once

#include <functional>

#include "core/aligned_vector.hpp"
#include "solvers/linalg/dense_kernels.hpp"

namespace nnlod {

/// Carries out a plan for one positive definite problem, up to the root, which it only assembles.
/// Its memory is reused from one problem to the next.
class DenseFactorization {
 public:
  /// A full symmetric matrix, by columns.
  struct Symmetric {
    const double* values;
    int stride;
  };
  using Leaves = std::function<Symmetric(int leaf)>;

  /// The plan must outlive the calls below.
  void factor(const EliminationPlan& plan, const Leaves& leaf_matrix, Factors factors);
  /// For leaves of one stride.
  void factor(const EliminationPlan& plan, const std::function<const double*(int leaf)>& leaf_matrix,
              int leaf_stride, Factors factors) {
    factor(
        plan,
        [&](int leaf) {
          return Symmetric{leaf_matrix(leaf), leaf_stride};
        },
        factors);
  }

  /// Eliminates the root's pivots too, and returns what remains on the kept variables. It lies in `storage`.
  Symmetric condense(const EliminationPlan& plan, const Leaves& leaf_matrix, AlignedVector<double>& storage);

  /// An entry of the root, by positions in it.
  double root(int i, int j) const {
    return root_[std::max(i, j) + Index{std::min(i, j)} * front_stride(plan_->root().size())];
  }

  /// With the factors kept; `x` is indexed by variable. `forward` reduces a right-hand side to the root.
  /// Once the root's variables hold their solution, `backward` finds the others.
  void forward(std::span<double> x) const;
  void backward(std::span<double> x) const;
  /// For `BlockSubstitution`.
  const double* factors() const { return factors_.data(); }

 private:
  AlignedVector<double>& storage_of(const Front& front);
  void eliminate(const Front& front, const Leaves& leaf_matrix, int pivots, Factors factors,
                 AlignedVector<double>& storage);
  void eliminate_below_root(const EliminationPlan& plan, const Leaves& leaf_matrix, Factors factors);

  const EliminationPlan* plan_ = nullptr;
  AlignedVector<double> root_;
  /// By depth, for the first and the second child.
  std::vector<std::array<AlignedVector<double>, 2>> fronts_;
  std::vector<Summand> summands_;
  /// Those of all fronts but the root, in the layout of `DenseKernels::forward`.
  std::vector<double> factors_;
};

}  // namespace nnlod
