#pragma once

#include <cmath>

#include "estimate/distribution.hpp"
#include "estimate/moments.hpp"

namespace nnlod {

struct Quantile {
  double level = 0;
  double value = 0;
  std::array<double, 2> interval{};
};

/// Intervals are at 95%. What too few samples leave undefined is not a number.
struct QuantityStatistics {
  double mean = 0;
  /// Of one sample.
  double variance = 0;
  double standard_error = 0;
  std::array<double, 2> interval{};
  std::vector<Quantile> quantiles;
  std::vector<Chance> above, below;

  double relative_error() const { return standard_error == 0 ? 0 : standard_error / std::abs(mean); }
};

/// `terms` are independent, have one entry each, and add up to the mean. The variance is left to the caller.
QuantityStatistics quantity_statistics(const std::vector<Moments>& terms, const Distribution& distribution,
                                       const std::vector<double>& quantile_levels,
                                       const std::vector<double>& above, const std::vector<double>& below);

}  // namespace nnlod
