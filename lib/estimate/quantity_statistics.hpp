#pragma once

#include "estimate/distribution.hpp"
#include "estimate/moments.hpp"
#include "io/hdf5_file.hpp"

namespace nnlod {

struct Quantile {
  double level = 0;
  double value = 0;
  std::array<double, 2> interval{};
};

/// Intervals are at 95%. What too few samples leave undefined is not a number.
struct QuantityStatistics {
  double mean = 0;
  double standard_error = 0;
  std::array<double, 2> interval{};
  std::vector<Quantile> quantiles;
  std::vector<Chance> above, below;
};

/// `terms` are independent, have one entry each, and add up to the mean.
QuantityStatistics quantity_statistics(const std::vector<Moments>& terms, const Distribution& distribution,
                                       const std::vector<double>& quantile_levels,
                                       const std::vector<double>& above, const std::vector<double>& below);

void write_statistics(Hdf5Writer& file, const std::string& group, const QuantityStatistics& statistics,
                      const Distribution& distribution);

}  // namespace nnlod
