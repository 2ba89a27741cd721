#pragma once

#include <functional>
#include <limits>
#include <memory>

#include "core/aligned_vector.hpp"
#include "solvers/linalg/lane_kernels.hpp"

namespace nnlod {

/// Carries out one plan, the root included, for as many problems as a vector of T has lanes.
template <class T>
class LaneFactorization {
 public:
  /// Adds the leaves of the front with this index to its matrix.
  using AddLeaves = std::function<void(int front, T* matrix)>;
  /// What is dead after `factor`. Factorizations that take turns stay in the cache if they share it.
  struct Workspace {
    /// By depth below the root, for either child.
    std::vector<std::array<AlignedVector<T>, 2>> fronts;
    AlignedVector<T> scratch, zeros;
  };
  struct Options {
    std::shared_ptr<Workspace> workspace = std::make_shared<Workspace>();
    /// By variable: whether `extend` must find it. Empty for all, which `forward` and `backward` need.
    std::vector<bool> wanted = {};
    /// The leaves from `first_substructure` on are the kept variables of factorizations that are laid out
    /// like this one. Each is alone in its front, beside one child at most, and its rows keep their order
    /// there.
    const LaneFactorization* substructure = nullptr;
    int first_substructure = std::numeric_limits<int>::max();
  };

  explicit LaneFactorization(EliminationPlan plan) : LaneFactorization(std::move(plan), Options()) {}
  LaneFactorization(EliminationPlan plan, Options options);

  const EliminationPlan& plan() const { return plan_; }
  const LaneKernels<T>& kernels() const { return kernels_; }
  int lanes() const { return kernels_.lanes; }

  /// `diagonal` has an entry to add for each variable that is eliminated. A null substructure is zero.
  void factor(const AddLeaves& add_leaves, Factors factors, const T* diagonal = nullptr,
              std::span<const LaneFactorization* const> substructures = {});

  /// The root after `factor`, and the entry in it that couples two kept variables.
  T* root() { return root_.data(); }
  const T* root() const { return root_.data(); }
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
  /// What is prepared for one front of the plan.
  struct Step {
    /// Its row for each row of its parent, or -1.
    std::vector<int> rows_for_parent;
    /// Which substructure is its leaf, or -1; and that one's row for each of its own.
    int substructure = -1;
    std::vector<int> substructure_rows;
    /// The front without the first pivots, which nothing wanted depends on; and where its factor begins.
    Front stored;
    Index factor_start = 0;
  };

  AlignedVector<T>& storage_of(const Front& front) {
    return front.depth == 0 ? root_ : workspace_->fronts[front.depth - 1][front.is_first_child ? 1 : 0];
  }
  void make_room(const Front& front, int largest_leaf);

  const LaneKernels<T>& kernels_ = lane_kernels<T>();
  EliminationPlan plan_;
  std::vector<Step> steps_;
  std::shared_ptr<Workspace> workspace_;
  AlignedVector<T> root_;
  /// Those of all fronts.
  AlignedVector<T> factors_;
  Index factor_numbers_ = 0;
};

}  // namespace nnlod
