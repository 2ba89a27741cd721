#include "estimate/quantity_rows.hpp"

namespace nnlod {
namespace {

std::vector<double> thresholds_of(const Thresholds& thresholds, const std::string& quantity) {
  const auto found = thresholds.find(quantity);
  return found == thresholds.end() ? std::vector<double>() : found->second;
}

}  // namespace

QuantityRows::QuantityRows(const EnsembleState& state, const Estimand& estimand, RowStore& rows)
    : state_(state), estimand_(estimand), estimate_(estimate_of(state, estimand)) {
  const EnsembleLayout& layout = state.layout;
  const std::vector<Index>& methods = layout.plan.estimators[estimand.estimator].methods;
  const auto values = [&](Index level, Index method) {
    return state.levels[level].rows.empty() ? std::vector<double>()
                                            : rows.read(layout, level, method, estimand.output);
  };
  for (Index level = estimand.base; level < layout.level_count(); ++level) {
    levels_.push_back({values(level, methods[level]), {}, layout.batch_size(level)});
    if (levels_.size() > 1) levels_.back().coarse = values(level, methods[level - 1]);
  }
}

std::pair<double, double> QuantityRows::extremes() const {
  double least = INFINITY, largest = -INFINITY;
  for (const LevelValues& level : levels_) {
    for (const double value : level.fine) {
      least = std::min(least, value);
      largest = std::max(largest, value);
    }
  }
  return {least, largest};
}

bool QuantityRows::keep_their_sign() const {
  const auto [least, largest] = extremes();
  return (least >= 0 && largest > 0) || (largest <= 0 && least < 0);
}

/// The errors of a quantity of one sign vanish with its value, which a line through its large values does not
/// show. So no value is taken to be off by more than twice the mean's share.
Bias QuantityRows::bias() const {
  Bias bias = estimand_.bias;
  const double mean = estimate_.mean[0];
  if (keep_their_sign()) bias.largest_share = 2 * bias.at(mean) / std::abs(mean);
  return bias;
}

Distribution QuantityRows::distribution() const {
  std::vector<LevelValues> levels = levels_;
  LevelValues& last = levels.back();
  for (std::size_t i = 0; i < last.coarse.size(); ++i)
    last.fine[i] += estimand_.convergence.extrapolation * (last.fine[i] - last.coarse[i]);
  return Distribution(std::move(levels), state_.layout.plan.smooths_corrections);
}

std::vector<MeanTerm> QuantityRows::terms() const {
  const SamplingPlan& plan = state_.layout.plan;
  const auto weight = [&](Index level) {
    return plan.methods[plan.estimators[estimand_.estimator].methods[level]].weight(estimand_.output.number);
  };
  const std::vector<Moments> moments = terms_of(state_, estimand_);
  const std::vector<double> factors = unseen_factors(state_, estimand_, estimate_.variance[0]);
  std::vector<MeanTerm> result;
  for (Index k = 0; k < std::ssize(levels_); ++k) {
    const auto& [fine, coarse, batch] = levels_[k];
    const double own = weight(estimand_.base + k), before = k > 0 ? weight(estimand_.base + k - 1) : 0;
    std::vector<double> values(fine.size());
    for (std::size_t i = 0; i < fine.size(); ++i)
      values[i] = own * fine[i] - (k > 0 ? before * coarse[i] : 0);
    result.push_back({moments[k], batch_skewness(values, batch), factors[k]});
  }
  return result;
}

/// A path of the permeable facies may make the effective permeability `contrast` times its least value. If
/// that is far beyond all that was seen, and a level has fewer samples n than were planned to look for it,
/// its chance may still be 3 / n. This is what it would add to the mean.
double QuantityRows::unseen_path_reach() const {
  const SamplingPlan& plan = state_.layout.plan;
  const auto [least, largest] = extremes();
  const double possible = plan.contrast * least;
  if (!estimand_.output.is_permeability() || possible <= sharp_contrast * largest) return 0;
  double reach = 0;
  for (Index k = estimand_.base; k < state_.layout.level_count(); ++k) {
    const PlannedLevel& level = plan.levels[k];
    const Index samples = state_.levels[k].sample_count();
    if (level.pilot > usual_pilot && samples < level.pilot * level.batch_size)
      reach = std::max(reach, possible * std::min(1.0, 3 / static_cast<double>(samples)));
  }
  return reach;
}

QuantityStatistics QuantityRows::statistics(const Distribution& distribution) const {
  const EnsembleLayout& layout = state_.layout;
  const Bias bias = this->bias();
  QuantityStatistics statistics = mean_statistics(terms(), bias);
  statistics.variance = estimate_.variance[0];
  statistics.interval[1] += unseen_path_reach();
  // Neither a wide interval nor a bias can make it negative.
  if (estimand_.output.is_permeability()) statistics.interval[0] = std::max(statistics.interval[0], 0.0);
  for (const double level : layout.quantile_levels)
    statistics.quantiles.push_back(quantile_of(distribution, level, bias));
  for (const double threshold : thresholds_of(layout.thresholds, estimand_.output.name))
    statistics.above.push_back(chance_of(distribution, Side::above, threshold, bias));
  for (const double threshold : thresholds_of(layout.lower_thresholds, estimand_.output.name))
    statistics.below.push_back(chance_of(distribution, Side::below, threshold, bias));
  return statistics;
}

}  // namespace nnlod
