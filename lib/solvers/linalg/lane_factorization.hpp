#pragma once

#include <functional>

#include "core/aligned_vector.hpp"
#include "solvers/linalg/lane_kernels.hpp"

namespace nnlod {

/// Carries out one plan, the root included, for as many problems as a vector of T has lanes.
template <class T>
class LaneFactorization {
 public:
  /// Adds the leaves of the front with this index to its matrix.
  using AddLeaves = std::function<void(int front, T* matrix)>;

  explicit LaneFactorization(EliminationPlan plan);

  const EliminationPlan& plan() const { return plan_; }
  const LaneKernels<T>& kernels() const { return kernels_; }
  int lanes() const { return kernels_.lanes; }

  void factor(const AddLeaves& add_leaves, Factors factors);

  /// The root after `factor`, and the entry in it that couples two kept variables.
  T* root() { return fronts_[0][0].data(); }
  const T* root() const { return fronts_[0][0].data(); }
  Index kept_entry(int i, int j) const {
    return lane_entry(plan_.root().pivots + i, plan_.root().pivots + j);
  }

  /// With the factors kept; `x` has one entry per variable. `forward` reduces a right-hand side to the
  /// kept variables. Once those hold their solution, `backward` finds the others.
  void forward(T* x) const;
  void backward(T* x) const;
  /// Finds the others from the kept variables alone, in `lane_columns` entries per variable.
  void extend(T* x) const;

 private:
  AlignedVector<T>& storage_of(const Front& front) {
    return fronts_[front.depth][front.is_first_child ? 1 : 0];
  }

  const LaneKernels<T>& kernels_ = lane_kernels<T>();
  EliminationPlan plan_;
  /// By depth, for either child.
  std::vector<std::array<AlignedVector<T>, 2>> fronts_;
  /// By front: its row for each row of its parent, or -1.
  std::vector<std::vector<int>> rows_for_parent_;
  /// Those of all fronts, and where each begins.
  AlignedVector<T> factors_;
  std::vector<Index> factor_starts_{0};
  AlignedVector<T> scratch_;
  AlignedVector<T> zeros_;
};

}  // namespace nnlod
