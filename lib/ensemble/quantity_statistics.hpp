#pragma once

#include <array>
#include <vector>

namespace nnlod {

/// The values of one quantity on the samples of one level: by the level's method, and by the one before,
/// which the first level lacks. A plain ensemble is a single level.
struct LevelValues {
  std::vector<double> fine;
  std::vector<double> coarse;
};

/// The probability that a quantity is above the threshold.
struct Exceedance {
  double threshold = 0;
  double probability = 0;
  std::array<double, 2> interval{};
};

/// Intervals are at 95%. What too few samples leave undefined is not a number.
struct QuantityStatistics {
  double mean = 0;
  double standard_error = 0;
  std::array<double, 2> interval{};
  std::vector<double> quantiles;
  std::vector<Exceedance> exceedances;
};

/// Estimates for the last level's method, as sums over the levels of fine less coarse.
QuantityStatistics quantity_statistics(const std::vector<LevelValues>& levels,
                                       const std::vector<double>& quantile_levels,
                                       const std::vector<double>& thresholds);

}  // namespace nnlod
