#include "solvers/linalg/lane_factorization.hpp"

namespace nnlod {

template <class T>
LaneFactorization<T>::LaneFactorization(EliminationPlan plan) : plan_(std::move(plan)) {
  const auto make_room = [&](AlignedVector<T>& storage, Index entries) {
    if (std::ssize(storage) < entries * lanes()) storage.resize(entries * lanes());
  };
  for (const Front& front : plan_.fronts) {
    if (front.depth >= std::ssize(fronts_)) fronts_.resize(front.depth + 1);
    make_room(storage_of(front), lane_front_entries(front.size()));
    make_room(scratch_, lane_tile * front.pivots);
    make_room(zeros_, front.size() + 1);
    factor_starts_.push_back(factor_starts_.back() + front.factor_size() * lanes());
    std::vector<int>& rows = rows_for_parent_.emplace_back();
    if (front.parent >= 0) rows.assign(round_up(plan_.fronts[front.parent].size(), lane_tile), -1);
    for (const Link& link : expand(front.runs_to_parent)) rows[link.variable] = link.local;
  }
}

template <class T>
void LaneFactorization<T>::factor(const AddLeaves& add_leaves, Factors factors) {
  if (factors == Factors::keep) factors_.resize(factor_starts_.back());
  for (int f = 0; f < std::ssize(plan_.fronts); ++f) {
    const Front& front = plan_.fronts[f];
    T* matrix = storage_of(front).data();
    const bool has_leaves = !front.leaves.empty();
    if (has_leaves) {
      std::fill_n(matrix, lane_front_entries(front.size()) * lanes(), T{0});
      add_leaves(f, matrix);
    }
    std::array<typename LaneKernels<T>::Remainder, 2> remainders{};
    std::ranges::transform(front.children, remainders.begin(), [&](int child) {
      return typename LaneKernels<T>::Remainder{storage_of(plan_.fronts[child]).data(),
                                                rows_for_parent_[child].data()};
    });
    kernels_.eliminate(std::span(remainders).first(front.children.size()), has_leaves, matrix, front.size(),
                       front.pivots, scratch_.data(), zeros_.data());
    if (factors == Factors::keep) kernels_.pack(front, matrix, factors_.data() + factor_starts_[f]);
  }
}

template <class T>
void LaneFactorization<T>::forward(T* x) const {
  for (std::size_t f = 0; f < plan_.fronts.size(); ++f)
    kernels_.forward(plan_.fronts[f], factors_.data() + factor_starts_[f], x);
}

template <class T>
void LaneFactorization<T>::backward(T* x) const {
  for (std::size_t f = plan_.fronts.size(); f-- > 0;)
    kernels_.backward(plan_.fronts[f], factors_.data() + factor_starts_[f], x);
}

template <class T>
void LaneFactorization<T>::extend(T* x) const {
  for (std::size_t f = plan_.fronts.size(); f-- > 0;)
    kernels_.extend(plan_.fronts[f], factors_.data() + factor_starts_[f], x);
}

template class LaneFactorization<double>;
template class LaneFactorization<float>;

}  // namespace nnlod
