#include "linalg/lane_factorization.hpp"

namespace nnlod {

template <class T>
LaneFactorization<T>::LaneFactorization(EliminationPlan plan)
    : plan_(std::move(plan)), factors_(plan_.fronts.size()) {
  const auto make_room = [&](AlignedVector<T>& storage, Index entries) {
    if (std::ssize(storage) < entries * lanes()) storage.resize(entries * lanes());
  };
  for (const Front& front : plan_.fronts) {
    if (front.depth >= std::ssize(fronts_)) fronts_.resize(front.depth + 1);
    make_room(fronts_[front.depth], lane_front_entries(front.size()));
    make_room(scratch_, lane_tile * front.pivots);
    moves_to_parent_.push_back(expand(front.runs_to_parent));
  }
}

template <class T>
T* LaneFactorization<T>::cleared_front(const Front& front) {
  T* matrix = fronts_[front.depth].data();
  std::fill_n(matrix, lane_front_entries(front.size()) * lanes(), T{0});
  return matrix;
}

template <class T>
void LaneFactorization<T>::keep_factor(int index, const T* matrix) {
  const Front& front = plan_.fronts[index];
  AlignedVector<T>& factor = factors_[index];
  const Index row_length = Index{front.pivots} * lanes();
  factor.resize(front.size() * row_length);
  for (int i = 0; i < front.size(); ++i) {
    std::copy_n(matrix + lane_row(i) * lanes(), std::min(i + 1, front.pivots) * lanes(),
                factor.data() + i * row_length);
  }
}

template <class T>
void LaneFactorization<T>::factor(const AddLeaves& add_leaves, Factors factors) {
  for (int f = 0; f < std::ssize(plan_.fronts); ++f) {
    const Front& front = plan_.fronts[f];
    T* matrix = front.has_children ? fronts_[front.depth].data() : cleared_front(front);
    if (!front.leaves.empty()) add_leaves(f, matrix);
    kernels_.eliminate(matrix, front.size(), front.pivots, scratch_.data());
    if (factors == Factors::keep) keep_factor(f, matrix);
    if (front.parent < 0) break;
    const Front& parent = plan_.fronts[front.parent];
    T* sum = front.is_first_child ? cleared_front(parent) : fronts_[parent.depth].data();
    kernels_.add_remainder(moves_to_parent_[f], matrix, sum);
  }
}

template <class T>
void LaneFactorization<T>::forward(T* x) const {
  for (std::size_t f = 0; f < factors_.size(); ++f) kernels_.forward(plan_.fronts[f], factors_[f].data(), x);
}

template <class T>
void LaneFactorization<T>::backward(T* x) const {
  for (std::size_t f = factors_.size(); f-- > 0;) kernels_.backward(plan_.fronts[f], factors_[f].data(), x);
}

template class LaneFactorization<double>;
template class LaneFactorization<float>;

}  // namespace nnlod
