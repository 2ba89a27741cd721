#include "ensemble/quantity_statistics.hpp"

#include <algorithm>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>

namespace nnlod {
namespace {

constexpr double normal_975 = 1.959963984540054;

double student_975(double freedom) {
  using Policy = boost::math::policies::policy<boost::math::policies::promote_double<false>>;
  return quantile(boost::math::students_t_distribution<double, Policy>(freedom), 0.975);
}

struct MeanEstimate {
  double mean = 0;
  double variance = 0;
  /// Welch and Satterthwaite's degrees of freedom.
  double freedom = 0;
};

/// The multilevel mean of `transform` of the quantity, and the variance of that estimate.
template <class Transform>
MeanEstimate estimate_mean(const std::vector<LevelValues>& levels, const Transform& transform) {
  MeanEstimate estimate;
  std::vector<double> variances;
  for (const LevelValues& level : levels) {
    double mean = 0, squares = 0, count = 0;
    for (std::size_t i = 0; i < level.fine.size(); ++i) {
      const double value = transform(level.fine[i]) - (level.coarse.empty() ? 0 : transform(level.coarse[i]));
      const double shift = value - mean;
      mean += shift / ++count;
      squares += shift * (value - mean);
    }
    estimate.mean += count > 0 ? mean : NAN;
    variances.push_back(count > 1 ? squares / (count - 1) / count : NAN);
    estimate.variance += variances.back();
  }
  double inverse = 0;
  for (std::size_t l = 0; l < levels.size(); ++l) {
    inverse +=
        std::pow(variances[l] / estimate.variance, 2) / (static_cast<double>(levels[l].fine.size()) - 1);
  }
  estimate.freedom = 1 / inverse;
  return estimate;
}

std::array<double, 2> wilson_interval(double share, double count) {
  const double pull = normal_975 * normal_975 / count;
  const double centre = (share + pull / 2) / (1 + pull);
  const double half = std::sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull);
  return {centre - half, centre + half};
}

Exceedance exceedance(const std::vector<LevelValues>& levels, double threshold) {
  MeanEstimate estimate = estimate_mean(levels, [&](double value) { return value > threshold ? 1.0 : 0.0; });
  std::array<double, 2> interval = wilson_interval(estimate.mean, static_cast<double>(levels[0].fine.size()));
  if (levels.size() > 1) {
    // A level whose n samples show no event still leaves about 3 / n open.
    for (const LevelValues& level : levels) estimate.variance += 2.5 / std::pow(level.fine.size(), 2);
    const double half = normal_975 * std::sqrt(estimate.variance);
    interval = {estimate.mean - half, estimate.mean + half};
  }
  const auto share = [](double value) { return std::clamp(value, 0.0, 1.0); };
  return {threshold, share(estimate.mean), {share(interval[0]), share(interval[1])}};
}

/// Linear between the order statistics, as in NumPy.
std::vector<double> sample_quantiles(std::vector<double> values, const std::vector<double>& shares) {
  std::ranges::sort(values);
  std::vector<double> quantiles;
  for (const double share : shares) {
    const double position = share * static_cast<double>(values.size() - 1);
    const auto below = static_cast<std::size_t>(position);
    quantiles.push_back(std::lerp(values[below], values[std::min(below + 1, values.size() - 1)],
                                  position - static_cast<double>(below)));
  }
  return quantiles;
}

/// The multilevel distribution function is not monotone, so it is rearranged: the quantile lies as far
/// above the least value as the total length on which the function is below the share.
std::vector<double> multilevel_quantiles(const std::vector<LevelValues>& levels,
                                         const std::vector<double>& shares) {
  std::vector<std::pair<double, double>> steps;
  for (const LevelValues& level : levels) {
    const double weight = 1 / static_cast<double>(level.fine.size());
    for (const double value : level.fine) steps.emplace_back(value, weight);
    for (const double value : level.coarse) steps.emplace_back(value, -weight);
  }
  std::ranges::sort(steps);
  std::vector<double> quantiles;
  for (const double share : shares) {
    double quantile = steps[0].first, below = 0;
    for (std::size_t i = 0; i + 1 < steps.size(); ++i) {
      below += steps[i].second;
      // The margin keeps rounding from deciding where the function equals the share.
      if (below < share - 1e-9) quantile += steps[i + 1].first - steps[i].first;
    }
    quantiles.push_back(quantile);
  }
  return quantiles;
}

}  // namespace

QuantityStatistics quantity_statistics(const std::vector<LevelValues>& levels,
                                       const std::vector<double>& quantile_levels,
                                       const std::vector<double>& thresholds) {
  const MeanEstimate estimate = estimate_mean(levels, [](double value) { return value; });
  QuantityStatistics statistics;
  statistics.mean = estimate.mean;
  statistics.standard_error = std::sqrt(estimate.variance);
  const double half =
      statistics.standard_error * (std::isnormal(estimate.freedom) ? student_975(estimate.freedom) : 1);
  statistics.interval = {estimate.mean - half, estimate.mean + half};
  if (std::isnan(estimate.mean)) {
    statistics.quantiles.assign(quantile_levels.size(), NAN);
  } else if (levels.size() == 1) {
    statistics.quantiles = sample_quantiles(levels[0].fine, quantile_levels);
  } else {
    statistics.quantiles = multilevel_quantiles(levels, quantile_levels);
  }
  for (const double threshold : thresholds) statistics.exceedances.push_back(exceedance(levels, threshold));
  return statistics;
}

}  // namespace nnlod
