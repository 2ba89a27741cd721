#include "lod/patch_elimination.hpp"

namespace nnlod {
namespace {

/// A strip costs more than the same elements within a patch, so a few patches are better off alone.
constexpr Index least_sharing_patches = 4;

}  // namespace

PatchElimination::PatchElimination(const Discretization& discretization, const BlockCache& blocks,
                                   LastSeparator last_separator)
    : discretization_(discretization),
      blocks_(blocks),
      planner_(discretization, blocks.layout(), last_separator) {}

void PatchElimination::start(Range elements) {
  sharing_ = elements.size() >= least_sharing_patches && shares_strips(discretization_);
  row_ = -1;
}

DenseFactorization::Symmetric PatchElimination::leaf_matrix(const Coord& origin,
                                                            const RegionPlan::Leaf& leaf) const {
  const Coord first = origin + leaf.origin;
  if (leaf.strip == nullptr)
    return {blocks_.block(discretization_.mesh.elements().index(first)), blocks_.stride()};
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
  plan_ = &planner_.plan(patch, sharing_);
  for (const RegionPlan::Leaf& leaf : plan_->leaves) {
    if (leaf.strip != nullptr) condense_strip(origin + leaf.origin, *leaf.strip);
  }
  factorization_.factor(
      plan_->elimination, [&](int leaf) { return leaf_matrix(origin, plan_->leaves[leaf]); },
      Factors::discard);
}

}  // namespace nnlod
