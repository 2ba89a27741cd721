#include "estimate/quantity_statistics.hpp"

#include <numeric>

namespace nnlod {
namespace {

/// The factor for the end of Student's interval on the side of the long tail, where t is Student's quantile
/// and `skewness` that of the mean. Samples that miss the tail have both a low mean and a low variance.
///
/// The linear term is Johnson's (1978), from the Edgeworth expansion. Such samples also understate their
/// skewness, which the cubic term makes up for: it is fitted so that 100 lognormal values, with a deviation
/// from 0.5 to 2 in their logarithm, are covered 92% to 97% of the time, and normal ones 96%.
double long_side_factor(double t, double skewness) {
  const double size = std::min(std::abs(skewness), 1.0);
  return 1 + (2 * t * t + 1) / (6 * t) * size + 20 * size * size * size;
}

/// Each end moves as it would for a further, independent error that reaches this far.
std::array<double, 2> widened(double value, const std::array<double, 2>& interval, double down, double up) {
  if (std::isnan(down + up)) return {NAN, NAN};
  return {value - std::hypot(value - interval[0], down), value + std::hypot(interval[1] - value, up)};
}

}  // namespace

double batch_skewness(const std::vector<double>& values, Index batch) {
  std::vector<double> means;
  for (auto first = values.begin(); first != values.end(); first += batch)
    means.push_back(std::reduce(first, first + batch) / static_cast<double>(batch));
  const auto count = static_cast<double>(means.size());
  const double centre = std::reduce(means.begin(), means.end()) / count;
  double squares = 0, cubes = 0;
  for (const double mean : means) {
    squares += std::pow(mean - centre, 2) / count;
    cubes += std::pow(mean - centre, 2) * (mean - centre) / count;
  }
  // A spread of the size of rounding has no shape.
  return squares > 1e-22 * centre * centre ? cubes / squares / std::sqrt(squares) : 0;
}

QuantityStatistics mean_statistics(const std::vector<MeanTerm>& terms, const Bias& bias) {
  QuantityStatistics statistics;
  ErrorTerms seen, likely;
  double third_cumulant = 0;
  for (const auto& [moments, skewness, unseen_factor] : terms) {
    const double variance = moments.mean_variance()[0], count = static_cast<double>(moments.count);
    statistics.mean += count > 0 ? moments.mean[0] : NAN;
    seen.add(variance, count - 1);
    likely.add(variance * unseen_factor, count - 1);
    third_cumulant += skewness * variance * std::sqrt(variance / count);
  }
  statistics.standard_error = seen.standard_error();
  statistics.bias = bias.at(statistics.mean);
  std::array<double, 2> reach{likely.half_width(), likely.half_width()};
  if (const double error = statistics.standard_error; error > 0) {
    reach[third_cumulant > 0 ? 1 : 0] *=
        long_side_factor(reach[0] / likely.standard_error(), third_cumulant / error / error / error);
  }
  statistics.interval = widened(statistics.mean, {statistics.mean - reach[0], statistics.mean + reach[1]},
                                normal_975 * statistics.bias, normal_975 * statistics.bias);
  return statistics;
}

Quantile quantile_of(const Distribution& distribution, double level, const Bias& bias) {
  const double value = distribution.quantile(level), reach = normal_975 * bias.at(value);
  return {level, value, widened(value, distribution.quantile_interval(level), reach, reach)};
}

/// A bias in the quantity is one in the threshold.
Chance chance_of(const Distribution& distribution, Side side, double threshold, const Bias& bias) {
  Chance chance = distribution.chance(side, threshold);
  const double reach = normal_975 * bias.at(threshold);
  double down = NAN, up = NAN;
  if (!std::isnan(reach)) {
    const double left = distribution.chance(side, threshold - reach).probability - chance.probability,
                 right = distribution.chance(side, threshold + reach).probability - chance.probability;
    down = -std::min({left, right, 0.0});
    up = std::max({left, right, 0.0});
  }
  chance.bias = std::abs(std::max(down, up)) / normal_975;
  chance.interval = widened(chance.probability, chance.interval, down, up);
  for (double& end : chance.interval) end = std::clamp(end, 0.0, 1.0);
  return chance;
}

}  // namespace nnlod
