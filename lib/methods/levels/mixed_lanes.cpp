#include "methods/levels/mixed_lanes.hpp"

#include <cmath>

#include "methods/levels/lane_vectors.hpp"

namespace nnlod {
namespace {

/// Behind a larger jump between neighbours, an island keeps too few digits for quick corrections.
constexpr double largest_jump = 1e3;
/// With a larger contrast, the products of an elimination may leave the range of single precision.
constexpr double largest_contrast = 1e12;
/// The error that may be left, over the norm of the solution.
constexpr double tolerance = 1e-9;
/// More would cost as much as factoring in double precision.
constexpr int most_corrections = 3;

}  // namespace

MixedLanes::MixedLanes(EliminationPlan plan, const std::vector<Terms>& terms, Cells cells, int free_count)
    : factorization_(std::move(plan)),
      cells_(std::move(cells)),
      lanes_(factorization_.lanes() / 2),
      free_count_(free_count),
      coefficients_(2 * lanes_ * cells_.box.count()),
      correction_(2 * lanes_ * free_count) {
  for (const Terms& of_front : terms) {
    auto& narrowed = terms_.emplace_back();
    for (const auto& [to, from, factor] : of_front)
      narrowed.push_back({to, from, static_cast<float>(factor / cells_.stiffness[0])});
  }
}

/// Scales each lane's matrix and right-hand side to about 1, whatever the deck's units.
bool MixedLanes::take_coefficients(const std::array<LaneGroup, 2>& groups) {
  for (Index g = 0; g < 2; ++g) {
    const auto coefficients = std::span(groups[g].coefficients).first(lanes_ * cells_.box.count());
    if (has_jump(coefficients, cells_.box, largest_jump)) return false;
    std::array<double, 32> least{}, most{}, low{}, high{}, factors{};
    find_extremes(coefficients, least.data(), most.data());
    find_extremes(std::span(groups[g].values).first(lanes_ * free_count_), low.data(), high.data());
    for (Index lane = 0; lane < lanes_; ++lane) {
      if (!(most[lane] < largest_contrast * least[lane])) return false;
      const double load = std::max(-low[lane], high[lane]), unit = load > 0 ? load : 1;
      factors[lane] = 1 / most[lane];
      iterates_[g].to_single[lane] = 1 / unit;
      iterates_[g].to_double[lane] = unit / (most[lane] * cells_.stiffness[0]);
    }
    narrow_to_half(coefficients, factors.data(), &coefficients_[g * lanes_]);
  }
  return true;
}

/// Returns the largest change, over the size of its lane's solution; infinity if one is not a number.
double MixedLanes::correct(const std::array<LaneGroup, 2>& groups, bool is_first) {
  const Index count = lanes_ * free_count_;
  for (Index g = 0; g < 2; ++g) {
    Iterate& iterate = iterates_[g];
    iterate.residual = groups[g].values;
    if (is_first) {
      iterate.solution.assign(iterate.residual.size(), 0.0);
    } else {
      subtract_cell_products(cells_.box.dim, cells_.entries, cells_.stiffness.data(),
                             groups[g].coefficients.data(), iterate.solution.data(), iterate.residual.data());
    }
    narrow_to_half(std::span(iterate.residual).first(count), iterate.to_single.data(),
                   &correction_[g * lanes_]);
  }
  factorization_.forward(correction_.data());
  factorization_.backward(correction_.data());
  double worst = 0;
  for (Index g = 0; g < 2; ++g) {
    Iterate& iterate = iterates_[g];
    std::array<double, 32> change{};
    add_from_half(&correction_[g * lanes_], iterate.to_double.data(),
                  std::span(iterate.solution).first(count), change.data());
    if (is_first) iterate.size = change;
    for (Index lane = 0; lane < lanes_; ++lane) {
      if (!std::isfinite(change[lane])) return INFINITY;
      if (change[lane] > 0) worst = std::max(worst, change[lane] / iterate.size[lane]);
    }
  }
  return worst;
}

bool MixedLanes::solve(std::array<LaneGroup, 2>& groups) {
  if (!take_coefficients(groups)) return false;
  factorization_.factor(
      [&](int front, float* matrix) {
        factorization_.kernels().add_scaled(terms_[front], coefficients_.data(), matrix);
      },
      Factors::keep);
  double before = correct(groups, true);
  for (int round = 0; round < most_corrections && std::isfinite(before); ++round) {
    const double change = correct(groups, false);
    // The next change would be smaller by the same factor as this one.
    if (change * change <= tolerance * before) {
      for (Index g = 0; g < 2; ++g)
        std::copy_n(iterates_[g].solution.begin(), lanes_ * free_count_, groups[g].values.begin());
      return true;
    }
    before = change;
  }
  return false;
}

}  // namespace nnlod
