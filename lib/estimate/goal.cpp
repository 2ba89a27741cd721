#include "estimate/goal.hpp"

#include <fmt/core.h>

#include <cmath>
#include <utility>

#include "io/progress.hpp"

namespace nnlod {
namespace {

constexpr double hour = 3600, day = 24 * hour, year = 365 * day;
constexpr double longest_run = 30 * day;
/// A mean counts as zero within this many standard errors, once they are this small a share of the deviation
/// of one sample. A run that would then still take this long, at best, is not worth going on with.
constexpr double errors_from_zero = 3;
constexpr double least_resolution = 1.0 / 16;
constexpr double longest_wait_near_zero = 30;

/// Above this share of the tolerance, a bias leaves a standard error that costs over ten times the work.
constexpr double ruling_bias = 0.95;
/// A standard error of this share of the bias adds 3% to the whole error.
constexpr double negligible_beside_bias = 0.25;

/// A history that stays below this share of the range of u, as far from a well that has just begun to pump,
/// is held to that share: no more of it is resolved in time.
constexpr double least_share_of_range = 1e-3;

std::string name_of(const EnsembleLayout& layout, const Estimand& estimand, const std::string& what) {
  const std::string& problem = layout.cases[estimand.output.problem].name;
  const std::vector<Estimator>& estimators = layout.plan.estimators;
  const Index time = estimand.output.time;
  return what + (time < 0 ? "" : fmt::format(" at t = {:.6g}", layout.times[time])) +
         (problem.empty() ? "" : " in case " + problem) +
         (estimators.size() > 1 ? " by " + estimators[estimand.estimator].name : "");
}

/// The least and the largest of some values, without those that are not a number.
struct Extremes {
  double least = INFINITY, largest = -INFINITY;

  Extremes with(const std::vector<double>& values) const {
    Extremes all = *this;
    for (const double value : values) all = {std::fmin(all.least, value), std::fmax(all.largest, value)};
    return all;
  }
};

Accuracy accuracy_of_mean(const EnsembleState& state, const Estimand& estimand,
                          const FieldEstimate& estimate) {
  const Output& output = estimand.output;
  const bool is_number = output.is_quantity();
  const MapNorms norms(state.layout, output);
  std::vector<double> ones = estimate.mean;
  for (double& value : ones) value = 0 * value + 1;
  const double volume = is_number ? 1 : norms.integral(ones);
  const auto average = [&](const std::vector<double>& values) {
    return is_number ? values[0] : norms.integral(values) / volume;
  };
  const std::string what = is_number                               ? output.name
                           : output.kind == Output::Kind::solution ? "the solution"
                                                                   : "the fine solution";
  Accuracy accuracy{name_of(state.layout, estimand, what),
                    is_number ? std::abs(estimate.mean[0]) : norms.of_mean(estimate.mean) / std::sqrt(volume),
                    std::sqrt(average(estimate.variance))};
  const std::vector<Moments> terms = terms_of(state, estimand);
  const std::vector<double> factors = unseen_factors(state, estimand, estimate.variance[0]);
  for (std::size_t k = 0; k < terms.size(); ++k)
    accuracy.variances.push_back(factors[k] * average(terms[k].mean_variance()));
  accuracy.bias = is_number ? estimand.bias.at(estimate.mean[0])
                            : norms.of_errors(estimand.bias.offsets) / std::sqrt(volume);
  return accuracy;
}

std::vector<Accuracy> accuracies_of_chances(EnsembleFile& file, const Estimand& estimand, Side side) {
  const EnsembleLayout& layout = file.state.layout;
  const std::string& quantity = estimand.output.name;
  const bool above = side == Side::above;
  const QuantityRows rows = file.rows_of(estimand);
  const Distribution distribution = rows.distribution();
  std::vector<Accuracy> result;
  for (const double threshold : (above ? layout.thresholds : layout.lower_thresholds).at(quantity)) {
    const Chance chance = chance_of(distribution, side, threshold, rows.bias());
    const std::string what = fmt::format("the chance of {} {} {}", quantity, above ? ">" : "<", threshold);
    result.push_back({name_of(layout, estimand, what), chance.probability, 0.5, 0, chance.errors.variances});
    result.back().bias = chance.bias;
  }
  return result;
}

/// One figure that a target bounds, at one time.
struct Bounded {
  Accuracy accuracy;
  const Estimand* estimand;
  bool is_mean;
  /// The same for all its times.
  std::tuple<Index, Index, const Target*, std::size_t> history;
};

std::string long_duration_text(double seconds) {
  if (seconds < 2 * day) return duration_text(seconds);
  return seconds < 2 * year ? fmt::format("{:.0f} days", seconds / day)
                            : fmt::format("{:.3g} years", seconds / year);
}

}  // namespace

double EnsembleGoal::allowed_error(double size) const {
  return has_tolerance() ? std::max(tolerance.value_or(0) * size, absolute_tolerance.value_or(0)) : size;
}

TargetIndex::TargetIndex(const EnsembleGoal& goal) {
  for (const Target& target : goal.targets) by_name_.emplace(target.quantity, &target);
}

std::vector<const Target*> TargetIndex::of(const Output& output) const {
  std::vector<const Target*> found;
  for (auto [entry, end] = by_name_.equal_range(output.name); entry != end; ++entry) {
    if (entry->second->is_fine_solution == (output.kind == Output::Kind::fine_solution))
      found.push_back(entry->second);
  }
  return found;
}

double tolerance_scale(double size, double range, bool is_history) {
  if (is_history && size < least_share_of_range * range) return least_share_of_range * range;
  // A solution that is constant but for the solver's error has no range to refer to.
  return range > 1e-9 * size ? std::min(size, range) : size;
}

double Accuracy::excess() const { return error == 0 && bias == 0 ? 0 : std::hypot(error, bias) / allowed; }

bool Accuracy::is_ruled_by_bias() const { return !(bias <= ruling_bias * allowed); }

double Accuracy::sampling_aim() const {
  return is_ruled_by_bias() ? std::fmax(allowed, negligible_beside_bias * bias)
                            : std::sqrt(allowed * allowed - bias * bias);
}

std::vector<Accuracy> accuracies(EnsembleFile& file, const EnsembleGoal& goal) {
  const EnsembleState& state = file.state;
  const TargetIndex targets(goal);
  const std::vector<Estimand> all =
      estimands(state, std::ranges::any_of(goal.targets, &Target::is_fine_solution));
  // By estimator and case, over all times: of the mean of u at the coarse nodes, the probes and the boxes,
  // and with the fine solution too.
  std::map<std::tuple<Index, Index, bool>, Extremes> extremes;
  std::vector<Bounded> bounded;
  for (const Estimand& estimand : all) {
    const Output& output = estimand.output;
    const std::vector<const Target*> own = targets.of(output);
    const bool has_range = output.is_value_of_u() && !output.is_extreme();
    if (own.empty() && !has_range) continue;
    const FieldEstimate estimate = estimate_of(state, estimand);
    for (const bool with_fine : {true, false}) {
      Extremes& known = extremes[{estimand.estimator, output.problem, with_fine}];
      if (has_range && (with_fine || !output.is_fine_map())) known = known.with(estimate.mean);
    }
    for (const Target* target : own) {
      std::vector<Accuracy> found = target->side ? accuracies_of_chances(file, estimand, *target->side)
                                                 : std::vector{accuracy_of_mean(state, estimand, estimate)};
      for (std::size_t k = 0; k < found.size(); ++k)
        bounded.push_back(
            {std::move(found[k]), &estimand, !target->side, {estimand.estimator, output.series, target, k}});
    }
  }
  // A history is measured against its largest size, since it may start from zero or pass through it.
  std::map<decltype(Bounded::history), Extremes> sizes;
  for (const Bounded& one : bounded) {
    const double size = one.accuracy.size;
    Extremes& known = sizes.try_emplace(one.history, Extremes{size, size}).first->second;
    known = known.with({size});
  }
  std::vector<Accuracy> result;
  for (auto& [accuracy, estimand, is_mean, history] : bounded) {
    const Output& output = estimand->output;
    const Extremes& over_time = sizes.at(history);
    accuracy.size = over_time.largest;
    if (is_mean && output.is_value_of_u()) {
      const auto [least, largest] = extremes.at({estimand->estimator, output.problem, output.is_fine_map()});
      const double scale = tolerance_scale(accuracy.size, largest - least, output.time >= 0);
      accuracy.is_range = scale < std::exchange(accuracy.size, scale);
    }
    accuracy.variances.insert(accuracy.variances.begin(), estimand->base, 0.0);
    accuracy.error = std::sqrt(std::reduce(accuracy.variances.begin(), accuracy.variances.end()));
    accuracy.allowed = goal.allowed_error(accuracy.size);
    if (is_mean)
      accuracy.time_error = goal.time_error * std::min(accuracy.size, over_time.largest - over_time.least);
    accuracy.bias_ratio = estimand->convergence.ratio;
    if (!state.layout.plan.bounds_bias) accuracy.bias = 0;
    accuracy.may_be_zero = accuracy.size < errors_from_zero * accuracy.error &&
                           !(is_mean && output.is_quantity() && file.rows_of(*estimand).keep_their_sign());
    result.push_back(std::move(accuracy));
  }
  return result;
}

Accuracy worst_of(const std::vector<Accuracy>& all, double (Accuracy::*excess)() const) {
  return *std::ranges::max_element(all, {}, [&](const Accuracy& one) {
    const double value = (one.*excess)();
    return std::isnan(value) ? HUGE_VAL : value;
  });
}

double effort_of(const EnsembleState& state, const Accuracy& accuracy) {
  double effort = 0;
  for (std::size_t level = 0; level < accuracy.variances.size(); ++level) {
    effort += std::sqrt(accuracy.variances[level] * state.layout.plan.levels[level].cost *
                        static_cast<double>(state.levels[level].sample_count()));
  }
  return effort;
}

std::string time_error_refusal(const EnsembleGoal& goal, const std::vector<Accuracy>& all) {
  const auto found =
      std::ranges::find_if(all, [](const Accuracy& one) { return one.allowed < one.time_error; });
  if (!goal.has_tolerance() || found == all.end()) return "";
  return fmt::format(
      "ensemble.{}tolerance allows {} an error of {:.2g}, but the error in time may be {:.2g}; loosen it, or "
      "give "
      "time.steps to ask for the answer on those steps",
      goal.absolute_tolerance ? "absolute_" : "", found->name, found->allowed, found->time_error);
}

std::optional<CostWarning> cost_warning(const EnsembleState& state, const EnsembleGoal& goal,
                                        const Accuracy& worst, int ranks) {
  if (!goal.has_tolerance() || !(worst.sampling_excess() > 1)) return std::nullopt;
  const double effort = effort_of(state, worst);
  const auto seconds_for = [&](double size) {
    return std::pow(effort / goal.allowed_error(size), 2) / ranks;
  };
  const bool is_unbounded = !goal.is_capped && !goal.time_budget;
  const std::string on_ranks = fmt::format("on {} rank{}", ranks, ranks == 1 ? "" : "s");

  if (!goal.absolute_tolerance && worst.may_be_zero) {
    const double at_best = seconds_for(worst.size + errors_from_zero * worst.error);
    const bool is_known = worst.error < least_resolution * worst.deviation;
    return CostWarning{
        fmt::format("ensemble.tolerance = {} is relative, but {} is {:.2g} +- {:.2g} in size, and so may be "
                    "zero; that would take at least {} {}, and perhaps forever; give "
                    "ensemble.absolute_tolerance, or another ensemble.target",
                    *goal.tolerance, worst.name, worst.size, worst.error, long_duration_text(at_best),
                    on_ranks),
        is_unbounded && at_best > (is_known ? longest_wait_near_zero : longest_run)};
  }
  const double seconds = std::pow(effort / worst.sampling_aim(), 2) / ranks;
  if (seconds < hour) return std::nullopt;
  const bool is_relative = goal.tolerance.value_or(0) * worst.size > goal.absolute_tolerance.value_or(0);
  const double tolerance = is_relative ? *goal.tolerance : *goal.absolute_tolerance;
  return CostWarning{
      fmt::format("ensemble.{}tolerance = {} for {} would take about {} {}, and an hour would give {:.2g}; "
                  "loosen it, {}or set ensemble.time_budget",
                  is_relative ? "" : "absolute_", tolerance, worst.name, long_duration_text(seconds),
                  on_ranks, tolerance * std::sqrt(seconds / hour),
                  state.layout.plan.is_weighted() ? "use more ranks, " : "try ensemble.levels = auto, "),
      is_unbounded && seconds > longest_run};
}

}  // namespace nnlod
