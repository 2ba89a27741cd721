#include "estimate/quantity_statistics.hpp"

namespace nnlod {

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

}  // namespace nnlod
