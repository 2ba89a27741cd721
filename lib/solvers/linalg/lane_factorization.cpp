#include "solvers/linalg/lane_factorization.hpp"

#include <utility>

namespace nnlod {
namespace {

/// For each row of a front's tiles, the row that these runs bring to it, or -1.
std::vector<int> source_rows(const std::vector<Run>& runs, const Front& front, int first_row) {
  std::vector<int> rows(round_up(front.size(), lane_tile), -1);
  for (const Link& link : expand(runs)) rows[link.variable] = first_row + link.local;
  return rows;
}

/// The front from its first wanted pivot on. That depends on all later variables, which become wanted.
Front wanted_part(const Front& front, std::vector<bool>& wanted) {
  int skipped = 0;
  while (skipped < front.pivots && !wanted[front.variables[skipped]]) ++skipped;
  Front part;
  if (skipped == front.pivots) return part;
  part.pivots = front.pivots - skipped;
  part.variables.assign(front.variables.begin() + skipped, front.variables.end());
  for (const int variable : part.variables) wanted[variable] = true;
  return part;
}

}  // namespace

template <class T>
LaneFactorization<T>::LaneFactorization(EliminationPlan plan, Options options)
    : plan_(std::move(plan)), workspace_(std::move(options.workspace)) {
  options.wanted.resize(plan_.variable_count, true);
  for (const Front& front : plan_.fronts) {
    Step& step = steps_.emplace_back();
    if (front.parent >= 0)
      step.rows_for_parent = source_rows(front.runs_to_parent, plan_.fronts[front.parent], 0);
    int largest_leaf = 0;
    if (!front.leaves.empty() && front.leaves[0].index >= options.first_substructure) {
      const Front& root = options.substructure->plan_.root();
      step.substructure = front.leaves[0].index - options.first_substructure;
      step.substructure_rows = source_rows(front.leaves[0].runs, front, root.pivots);
      largest_leaf = root.size();
    }
    make_room(front, largest_leaf);
    step.stored = wanted_part(front, options.wanted);
    step.factor_start = std::exchange(factor_numbers_, factor_numbers_ + step.stored.factor_size() * lanes());
  }
}

template <class T>
void LaneFactorization<T>::make_room(const Front& front, int largest_leaf) {
  const auto hold = [&](AlignedVector<T>& storage, Index entries) {
    if (std::ssize(storage) < entries * lanes()) storage.resize(entries * lanes());
  };
  if (front.depth > std::ssize(workspace_->fronts)) workspace_->fronts.resize(front.depth);
  hold(storage_of(front), lane_front_entries(front.size()));
  hold(workspace_->scratch, lane_tile * front.pivots);
  hold(workspace_->zeros, std::max(front.size(), largest_leaf) + 1);
}

template <class T>
void LaneFactorization<T>::factor(const AddLeaves& add_leaves, Factors factors, const T* diagonal,
                                  std::span<const LaneFactorization* const> substructures) {
  if (factors == Factors::keep) factors_.resize(factor_numbers_);
  for (int f = 0; f < std::ssize(plan_.fronts); ++f) {
    const Front& front = plan_.fronts[f];
    const Step& step = steps_[f];
    T* matrix = storage_of(front).data();
    const bool has_leaves = !front.leaves.empty() && step.substructure < 0;
    if (has_leaves) {
      std::fill_n(matrix, lane_front_entries(front.size()) * lanes(), T{0});
      add_leaves(f, matrix);
    }
    std::array<typename LaneKernels<T>::Remainder, 2> remainders{};
    std::size_t count = 0;
    for (const int child : front.children)
      remainders[count++] = {storage_of(plan_.fronts[child]).data(), steps_[child].rows_for_parent.data()};
    if (step.substructure >= 0 && substructures[step.substructure] != nullptr)
      remainders.at(count++) = {substructures[step.substructure]->root(), step.substructure_rows.data()};
    kernels_.eliminate(front, {std::span(remainders).first(count), has_leaves, diagonal}, matrix,
                       workspace_->scratch.data(), workspace_->zeros.data());
    if (factors == Factors::keep)
      kernels_.pack(step.stored, front.pivots - step.stored.pivots, matrix,
                    factors_.data() + step.factor_start);
  }
}

template <class T>
void LaneFactorization<T>::forward(T* x) const {
  for (const Step& step : steps_) kernels_.forward(step.stored, factors_.data() + step.factor_start, x);
}

template <class T>
void LaneFactorization<T>::backward(T* x) const {
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step)
    kernels_.backward(step->stored, factors_.data() + step->factor_start, x);
}

template <class T>
void LaneFactorization<T>::extend(T* x) const {
  for (auto step = steps_.rbegin(); step != steps_.rend(); ++step)
    kernels_.extend(step->stored, factors_.data() + step->factor_start, x);
}

template class LaneFactorization<double>;
template class LaneFactorization<float>;

}  // namespace nnlod
