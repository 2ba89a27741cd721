#pragma once

#include <cmath>
#include <numbers>

namespace nnlod {

/// What given numbers describe: ln A, log10 A, or A itself.
enum class Scale { log, log10, coefficient };

/// Fields keep |ln A| below this, so that A, 1 / A and the contrast are finite.
inline constexpr double largest_log = 350;

/// The mean and the standard deviation of ln A.
struct LogMoments {
  double mean = 0;
  double deviation = 1;

  /// ln A where a Gaussian field of mean 0 and variance 1 has the given value.
  double operator()(double standard) const { return mean + deviation * standard; }
  /// Whether values as far out as any sample will show stay below `largest_log`.
  bool is_representable() const { return std::abs(mean) + 8 * deviation < largest_log; }
};

/// Those of a lognormal A with the given mean and variance on `scale`.
inline LogMoments log_moments(Scale scale, double mean, double variance) {
  const double deviation = std::sqrt(variance);
  if (scale == Scale::log) return {mean, deviation};
  if (scale == Scale::log10) return {std::numbers::ln10 * mean, std::numbers::ln10 * deviation};
  const double log_variance = std::log1p((deviation / mean) * (deviation / mean));
  return {std::log(mean) - log_variance / 2, std::sqrt(log_variance)};
}

}  // namespace nnlod
