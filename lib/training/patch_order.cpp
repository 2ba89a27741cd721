#include "training/patch_order.hpp"

namespace nnlod {
namespace {

/// The last entry of an ascending list that is not above `value`.
Index interval_of(const std::vector<Index>& starts, Index value) {
  return std::ranges::upper_bound(starts, value) - starts.begin() - 1;
}

}  // namespace

PatchOrder::PatchOrder(const Dataset& dataset, Split split, Index run_length)
    : samples_(dataset.samples(split)), run_length_(run_length) {
  for (const Dataset::Sample& sample : samples_) {
    sample_patches_.push_back(dataset.discretization(sample).mesh.elements().count());
    first_runs_.push_back(first_runs_.back() + ceil_div(sample_patches_.back(), run_length));
  }
  order_.resize(first_runs_.back());
  std::iota(order_.begin(), order_.end(), 0);
  find_starts();
}

void PatchOrder::shuffle(const Random& random, Index symmetries) {
  order_ = random.derive(0).permutation(first_runs_.back());
  views_ = random.derive(1);
  symmetries_ = symmetries;
  find_starts();
}

PatchRun PatchOrder::run(Index number) const {
  const Index sample = interval_of(first_runs_, number);
  const Index first = (number - first_runs_[sample]) * run_length_;
  return {&samples_[sample], {first, std::min(first + run_length_, sample_patches_[sample])}};
}

void PatchOrder::find_starts() {
  starts_.assign(1, 0);
  for (const Index number : order_) starts_.push_back(starts_.back() + run(number).elements.size());
}

std::vector<PatchRun> PatchOrder::runs(Range positions) const {
  std::vector<PatchRun> result;
  if (positions.empty()) return result;
  for (Index k = interval_of(starts_, positions.begin); starts_[k] < positions.end; ++k) {
    PatchRun part = run(order_[k]);
    const Index shift = part.elements.begin - starts_[k];
    part.elements = intersect(part.elements, {positions.begin + shift, positions.end + shift});
    part.symmetry = static_cast<int>(views_.below(symmetries_, k));
    result.push_back(part);
  }
  return result;
}

}  // namespace nnlod
