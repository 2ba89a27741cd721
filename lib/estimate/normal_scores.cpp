#include "estimate/normal_scores.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace nnlod {
namespace {

constexpr int knots_per_side = 8;
constexpr double knot_spacing = 0.4;
/// A quantile with fewer values beyond it is too uncertain for a knot.
constexpr double least_beyond = 4;

/// The line through the points (from, to). Past its ends it grows as a logarithm, or as that one's inverse.
double along(const std::vector<double>& from, const std::vector<double>& to, double x, bool expands) {
  const auto piece = std::upper_bound(from.begin() + 1, from.end() - 1, x) - from.begin() - 1;
  const double slope = (to[piece + 1] - to[piece]) / (from[piece + 1] - from[piece]);
  const double inside = std::clamp(x, from.front(), from.back()), beyond = std::abs(x - inside);
  const double bent = beyond == 0 ? 0 : expands ? slope * std::expm1(beyond) : std::log1p(slope * beyond);
  return to[piece] + slope * (inside - from[piece]) + std::copysign(bent, x - inside);
}

}  // namespace

NormalScores::NormalScores(std::span<const double> sorted) {
  const auto count = static_cast<double>(sorted.size());
  for (int knot = -knots_per_side; knot <= knots_per_side; ++knot) {
    const double below = count * std::erfc(-knot * knot_spacing / std::numbers::sqrt2) / 2;
    if (below < least_beyond || count - below < least_beyond) continue;
    const double quantile = sorted[static_cast<std::size_t>(below)];
    // Values that differ by rounding alone are one.
    if (!values_.empty() && quantile - values_.back() <= 1e-11 * std::abs(quantile)) continue;
    values_.push_back(quantile);
    scores_.push_back(knot * knot_spacing);
  }
}

double NormalScores::score(double value) const { return along(values_, scores_, value, false); }
double NormalScores::value(double score) const { return along(scores_, values_, score, true); }

}  // namespace nnlod
