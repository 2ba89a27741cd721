#include "estimate/quantity_statistics.hpp"

#include <cmath>

namespace nnlod {
namespace {

/// The stored distribution function has this many equal steps.
constexpr int distribution_steps = 200;

void write_table(Hdf5Writer& file, const std::string& name, Index columns,
                 const std::vector<double>& values) {
  if (!values.empty()) file.write<double>(name, {std::ssize(values) / columns, columns}, values);
}

void write_chances(Hdf5Writer& file, const std::string& name, const std::vector<Chance>& chances) {
  std::vector<double> table;
  for (const Chance& row : chances)
    table.insert(table.end(), {row.threshold, row.probability, row.interval[0], row.interval[1]});
  write_table(file, name, 4, table);
}

}  // namespace

QuantityStatistics quantity_statistics(const std::vector<Moments>& terms, const Distribution& distribution,
                                       const std::vector<double>& quantile_levels,
                                       const std::vector<double>& above, const std::vector<double>& below) {
  QuantityStatistics statistics;
  ErrorTerms errors;
  for (const Moments& term : terms) {
    statistics.mean += term.count > 0 ? term.mean[0] : NAN;
    errors.add(term.mean_variance()[0], static_cast<double>(term.count - 1));
  }
  statistics.standard_error = errors.standard_error();
  statistics.interval = {statistics.mean - errors.half_width(), statistics.mean + errors.half_width()};
  for (const double level : quantile_levels)
    statistics.quantiles.push_back(
        {level, distribution.quantile(level), distribution.quantile_interval(level)});
  for (const double threshold : above)
    statistics.above.push_back(distribution.chance(Side::above, threshold));
  for (const double threshold : below)
    statistics.below.push_back(distribution.chance(Side::below, threshold));
  return statistics;
}

void write_statistics(Hdf5Writer& file, const std::string& group, const QuantityStatistics& statistics,
                      const Distribution& distribution) {
  file.write<double>(group + "/mean", {}, std::span(&statistics.mean, 1));
  file.write<double>(group + "/standard_error", {}, std::span(&statistics.standard_error, 1));
  file.write<double>(group + "/interval", {2}, statistics.interval);
  std::vector<double> quantiles, intervals, function;
  for (const Quantile& quantile : statistics.quantiles) {
    quantiles.insert(quantiles.end(), {quantile.level, quantile.value});
    intervals.insert(intervals.end(), quantile.interval.begin(), quantile.interval.end());
  }
  for (int step = 1; step < distribution_steps; ++step) {
    const double share = 1.0 * step / distribution_steps;
    function.insert(function.end(), {distribution.quantile(share), share});
  }
  write_table(file, group + "/quantiles", 2, quantiles);
  write_table(file, group + "/quantile_intervals", 2, intervals);
  write_table(file, group + "/distribution", 2, function);
  write_chances(file, group + "/exceedance", statistics.above);
  write_chances(file, group + "/below", statistics.below);
}

}  // namespace nnlod
