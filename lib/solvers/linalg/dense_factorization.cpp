#include "solvers/linalg/dense_factorization.hpp"

#include "solvers/linalg/substitution_kernels.hpp"

namespace nnlod {
namespace {

/// Returns the end of what it wrote.
double* pack_pivot_columns(const Front& front, const double* matrix, double* columns) {
  const Index stride = front_stride(front.size());
  for (int p = 0; p < front.pivots; ++p, matrix += stride) {
    *columns = 1 / matrix[p];
    columns = std::copy(matrix + p + 1, matrix + front.size(), columns + 1);
  }
  return columns;
}

/// Runs a kernel on the entries of `x` that belong to a front, gathered in its order.
void on_front(decltype(SubstitutionKernels::forward) kernel, const Front& front, const double* columns,
              std::span<double> x, int changed, std::vector<double>& local) {
  const int order = front.size();
  if (std::ssize(local) < order + front_padding) local.resize(order + front_padding);
  for (int i = 0; i < order; ++i) local[i] = x[front.variables[i]];
  std::fill_n(&local[order], front_padding, 0.0);
  kernel(columns, order, front.pivots, local.data());
  for (int i = 0; i < changed; ++i) x[front.variables[i]] = local[i];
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
  if (factors == Factors::keep) {
    Index numbers = front_padding;
    for (std::size_t f = 0; f + 1 < plan.fronts.size(); ++f) numbers += plan.fronts[f].factor_size();
    factors_.resize(numbers);
    std::fill_n(factors_.rbegin(), front_padding, 0.0);
  }
  double* columns = factors_.data();
  for (std::size_t f = 0; f + 1 < plan.fronts.size(); ++f) {
    const Front& front = plan.fronts[f];
    if (front.depth >= std::ssize(fronts_)) fronts_.resize(front.depth + 1);
    eliminate(front, leaf_matrix, front.pivots, factors, storage_of(front));
    if (factors == Factors::keep) columns = pack_pivot_columns(front, storage_of(front).data(), columns);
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
  const auto kernel = substitution_kernels().forward;
  std::vector<double> local;
  const double* columns = factors_.data();
  for (std::size_t f = 0; f + 1 < plan_->fronts.size(); ++f) {
    const Front& front = plan_->fronts[f];
    on_front(kernel, front, columns, x, front.size(), local);
    columns += front.factor_size();
  }
}

void DenseFactorization::backward(std::span<double> x) const {
  const auto kernel = substitution_kernels().backward;
  std::vector<double> local;
  const double* columns = factors_.data() + factors_.size() - front_padding;
  for (Index f = std::ssize(plan_->fronts) - 2; f >= 0; --f) {
    const Front& front = plan_->fronts[f];
    columns -= front.factor_size();
    on_front(kernel, front, columns, x, front.pivots, local);
  }
}

}  // namespace nnlod
