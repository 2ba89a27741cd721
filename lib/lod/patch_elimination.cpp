#include "lod/patch_elimination.hpp"

#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// A strip costs more than the same elements within a patch, so a few patches are better off alone.
constexpr Index least_sharing_patches = 4;

}  // namespace

PatchElimination::PatchElimination(const Discretization& discretization, const BlockCache& blocks,
                                   LastSeparator last_separator)
    : discretization_(discretization), blocks_(blocks), last_separator_(last_separator) {}

void PatchElimination::start(std::span<const Index> elements, const ElementBorder& border, Factors factors) {
  planner_ = &planners_
                  .try_emplace({border.shared(), border.own()}, discretization_, blocks_.layout(), border,
                               last_separator_)
                  .first->second;
  factors_ = factors;
  row_ = -1;
  sharing_.clear();
  if (factors == Factors::keep || !shares_strips(discretization_)) return;
  for (auto begin = elements.begin(), end = begin; begin != elements.end(); begin = end) {
    while (end != elements.end() && *end - *begin == end - begin) ++end;
    if (end - begin >= least_sharing_patches) sharing_.insert(sharing_.end(), begin, end);
  }
}

DenseFactorization::Symmetric PatchElimination::leaf_matrix(const Coord& origin,
                                                            const RegionPlan::Leaf& leaf) const {
  const Coord first = origin + leaf.origin;
  throw_if_stop_overdue();
  if (leaf.strip == nullptr) return {blocks_.at(first).values.data(), blocks_.stride()};
  return std::ranges::find_if(
             strips_, [&](const Strip& strip) { return strip.plan == leaf.strip && strip.origin == first; })
      ->matrix;
}

void PatchElimination::condense_strip(const Coord& origin, const RegionPlan& plan) {
  if (std::ranges::any_of(strips_,
                          [&](const Strip& strip) { return strip.plan == &plan && strip.origin == origin; }))
    return;
  const auto spare = std::ranges::find(strips_, nullptr, &Strip::plan);
  Strip& strip = spare == strips_.end() ? strips_.emplace_back() : *spare;
  strip.matrix = factorization_.condense(
      plan.elimination, [&](int leaf) { return leaf_matrix(origin, plan.leaves[leaf]); }, strip.storage);
  strip.origin = origin;
  strip.plan = &plan;
}

void PatchElimination::eliminate(const Patch& patch) {
  const Coord& origin = patch.elements.origin;
  const Index row = discretization_.mesh.elements().index({0, patch.element[1], patch.element[2]});
  for (Strip& strip : strips_) {
    if (row != row_ || strip.origin[0] < origin[0]) strip.plan = nullptr;
  }
  row_ = row;
  plan_ = &planner_->plan(
      patch, std::ranges::binary_search(sharing_, discretization_.mesh.elements().index(patch.element)));
  for (const RegionPlan::Leaf& leaf : plan_->leaves) {
    if (leaf.strip != nullptr) condense_strip(origin + leaf.origin, *leaf.strip);
  }
  factorization_.factor(
      plan_->elimination, [&](int leaf) { return leaf_matrix(origin, plan_->leaves[leaf]); }, factors_);
}

}  // namespace nnlod
