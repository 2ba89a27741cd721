#pragma once

#include <cmath>

#include "estimate/bias.hpp"
#include "estimate/distribution.hpp"

namespace nnlod {

struct Quantile {
  double level = 0;
  double value = 0;
  std::array<double, 2> interval{};
};

/// Intervals are at 95%, and cover the bias. What too few samples leave undefined is not a number.
struct QuantityStatistics {
  double mean = 0;
  /// Of one sample.
  double variance = 0;
  double standard_error = 0;
  double bias = 0;
  std::array<double, 2> interval{};
  std::vector<Quantile> quantiles;
  std::vector<Chance> above, below;

  double relative_error() const { return standard_error == 0 ? 0 : standard_error / std::abs(mean); }
};

/// What one level adds to the mean of a quantity.
struct MeanTerm {
  /// Of its batches, with one entry.
  Moments moments;
  double skewness = 0;
  /// What the variance of its mean is likely to be, over what its batches show.
  double unseen_factor = 1;
};

/// The sample skewness of the means of some values' batches; 0 where that is undefined.
double batch_skewness(const std::vector<double>& values, Index batch);

/// The mean and its errors, from independent terms. The rest is left empty.
QuantityStatistics mean_statistics(const std::vector<MeanTerm>& terms, const Bias& bias);
Quantile quantile_of(const Distribution& distribution, double level, const Bias& bias);
Chance chance_of(const Distribution& distribution, Side side, double threshold, const Bias& bias);

}  // namespace nnlod
