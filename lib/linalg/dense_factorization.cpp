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

double* DenseFactorization::cleared_front(const Front& front) {
  if (front.depth >= std::ssize(fronts_)) fronts_.resize(front.depth + 1);
  AlignedVector<double>& storage = fronts_[front.depth];
  const Index needed = Index{front_stride(front.size())} * padded(front.size()) + front_padding;
  if (std::ssize(storage) < needed) storage = AlignedVector<double>(needed);
  dense_kernels().clear(storage.data(), front.size());
  return storage.data();
}

void DenseFactorization::factor(const EliminationPlan& plan, const LeafMatrix& leaf_matrix, int leaf_stride,
                                Factors factors) {
  const DenseKernels& kernels = dense_kernels();
  plan_ = &plan;
  if (factors == Factors::keep) factors_.resize(plan.fronts.size());
  for (std::size_t f = 0; f < plan.fronts.size(); ++f) {
    const Front& front = plan.fronts[f];
    double* matrix = front.has_children ? fronts_[front.depth].data() : cleared_front(front);
    for (const Front::Leaf& leaf : front.leaves) {
      kernels.add(leaf_matrix(leaf.index), leaf_stride, leaf.runs, matrix, front.size());
    }
    if (front.parent < 0) break;

    kernels.eliminate(matrix, front.size(), front.pivots);
    if (factors == Factors::keep) copy_pivot_columns(front, matrix, factors_[f]);
    const Front& parent = plan.fronts[front.parent];
    double* sum = front.is_first_child ? cleared_front(parent) : fronts_[parent.depth].data();
    kernels.add(matrix, front_stride(front.size()), front.runs_to_parent, sum, parent.size());
  }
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
