#include "linalg/dense_factorization.hpp"

#include <cblas.h>

namespace nnlod {
namespace {

void copy_pivot_columns(const Front& front, const double* matrix, std::vector<double>& columns) {
  const Index stride = front_stride(front.size());
  columns.clear();
  columns.reserve(Index{front.pivots} * (2 * front.size() - front.pivots + 1) / 2);
  for (int p = 0; p < front.pivots; ++p) {
    columns.insert(columns.end(), matrix + p * stride + p, matrix + p * stride + front.size());
  }
}

/// Runs `work` on the entries of `x` that belong to a front, gathered in its order.
template <class Work>
void on_front(const Front& front, std::span<double> x, std::vector<double>& local, const Work& work) {
  local.resize(front.size());
  for (int i = 0; i < front.size(); ++i) local[i] = x[front.variables[i]];
  work();
  for (int i = 0; i < front.size(); ++i) x[front.variables[i]] = local[i];
}

}  // namespace

AlignedVector<double>& DenseFactorization::storage_of(const Front& front) {
  return fronts_[front.depth][front.is_first_child ? 0 : 1];
}

void DenseFactorization::eliminate(const Front& front, const Leaves& leaf_matrix, int pivots, Factors factors,
                                   AlignedVector<double>& storage) {
  if (std::ssize(storage) < front_numbers(front.size())) {
    storage = AlignedVector<double>();
    storage.resize(front_numbers(front.size()));
  }
  summands_.clear();
  for (const int number : front.children) {
    const Front& child = plan_->fronts[number];
    summands_.push_back({storage_of(child).data(), front_stride(child.size()), child.runs_to_parent});
  }
  for (const Front::Leaf& leaf : front.leaves) {
    const Symmetric matrix = leaf_matrix(leaf.index);
    summands_.push_back({matrix.values, matrix.stride, leaf.runs});
  }
  dense_kernels().eliminate(summands_, storage.data(), front.size(), pivots, factors);
}

void DenseFactorization::eliminate_below_root(const EliminationPlan& plan, const Leaves& leaf_matrix,
                                              Factors factors) {
  plan_ = &plan;
  if (factors == Factors::keep) factors_.resize(plan.fronts.size());
  for (std::size_t f = 0; f + 1 < plan.fronts.size(); ++f) {
    const Front& front = plan.fronts[f];
    if (front.depth >= std::ssize(fronts_)) fronts_.resize(front.depth + 1);
    eliminate(front, leaf_matrix, front.pivots, factors, storage_of(front));
    if (factors == Factors::keep) copy_pivot_columns(front, storage_of(front).data(), factors_[f]);
  }
}

void DenseFactorization::factor(const EliminationPlan& plan, const Leaves& leaf_matrix, Factors factors) {
  eliminate_below_root(plan, leaf_matrix, factors);
  eliminate(plan.root(), leaf_matrix, 0, factors, root_);
}

DenseFactorization::Symmetric DenseFactorization::condense(const EliminationPlan& plan,
                                                           const Leaves& leaf_matrix,
                                                           AlignedVector<double>& storage) {
  const Front& root = plan.root();
  eliminate_below_root(plan, leaf_matrix, Factors::discard);
  eliminate(root, leaf_matrix, root.pivots, Factors::discard, storage);
  dense_kernels().mirror(storage.data(), root.size(), root.pivots);
  const int stride = front_stride(root.size());
  return {storage.data() + root.pivots * Index{stride + 1}, stride};
}

void DenseFactorization::forward(std::span<double> x) const {
  std::vector<double> local;
  for (std::size_t f = 0; f + 1 < plan_->fronts.size(); ++f) {
    const Front& front = plan_->fronts[f];
    on_front(front, x, local, [&] {
      const double* column = factors_[f].data();
      for (int p = 0; p < front.pivots; ++p) {
        const int below = front.size() - p - 1;
        local[p] /= column[0];
        cblas_daxpy(below, -local[p], column + 1, 1, local.data() + p + 1, 1);
        column += below + 1;
      }
    });
  }
}

void DenseFactorization::backward(std::span<double> x) const {
  std::vector<double> local;
  for (Index f = std::ssize(plan_->fronts) - 2; f >= 0; --f) {
    const Front& front = plan_->fronts[f];
    on_front(front, x, local, [&] {
      const double* column = factors_[f].data() + factors_[f].size();
      for (int p = front.pivots - 1; p >= 0; --p) {
        const int below = front.size() - p - 1;
        column -= below + 1;
        local[p] = (local[p] - cblas_ddot(below, column + 1, 1, local.data() + p + 1, 1)) / column[0];
      }
    });
  }
}

}  // namespace nnlod
