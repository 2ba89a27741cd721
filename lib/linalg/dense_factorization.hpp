#pragma once

#include <functional>

#include "core/aligned_vector.hpp"
#include "linalg/dense_kernels.hpp"

namespace nnlod {

/// Carries out a plan for one positive definite problem, up to the root, which it only assembles.
/// Its memory is reused from one problem to the next.
class DenseFactorization {
 public:
  /// The full symmetric matrix of a leaf.
  using LeafMatrix = std::function<const double*(int leaf)>;

  /// The plan must outlive the calls below.
  void factor(const EliminationPlan& plan, const LeafMatrix& leaf_matrix, int leaf_stride, Factors factors);

  /// An entry of the root, by positions in it.
  double root(int i, int j) const {
    return fronts_[0][std::max(i, j) + Index{std::min(i, j)} * front_stride(plan_->root().size())];
  }

  /// With the factors kept; `x` is indexed by variable. `forward` reduces a right-hand side to the root.
  /// Once the root's variables hold their solution, `backward` finds the others.
  void forward(std::span<double> x) const;
  void backward(std::span<double> x) const;

 private:
  double* cleared_front(const Front& front);

  const EliminationPlan* plan_ = nullptr;
  /// By depth.
  std::vector<AlignedVector<double>> fronts_;
  /// By front: its pivot columns, each from the diagonal down.
  std::vector<std::vector<double>> factors_;
};

}  // namespace nnlod
