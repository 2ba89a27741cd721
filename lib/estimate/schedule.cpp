#include "estimate/schedule.hpp"

#include <cmath>

namespace nnlod {
namespace {

/// A level of batches keeps rows until they hold this many numbers, and this many batches.
constexpr Index kept_values = 1 << 19;
constexpr Index least_kept_batches = 32;
/// A run of more modelled seconds than this may be on thousands of ranks, which small stages leave idle. It
/// grows, by at most this factor, to this multiple of the variance that it may have.
constexpr double long_run = 1000;
constexpr double largest_growth = 8;
constexpr double short_of_the_goal = 1.2;
/// After each stage one rank judges all figures that the targets bound, while the others wait. With more than
/// a few, a stage lasts about ten times as long as that.
constexpr Index few_figures = 16;
constexpr double stage_seconds_per_figure = 1e-4;
/// A job array aims beyond the tolerance, since a further round costs a wait in the queue.
constexpr double beyond_the_goal = 0.9;
// The modelled seconds that the pilot of a finer mesh may take: if the bias is just worth noting; if the mesh
// narrows the interval but no mesh will meet the tolerance; and for the mesh that will, unless the samples
// themselves take a tenth of it.
constexpr double unnoticed_pilot = 0.1;
constexpr double longest_futile_pilot = 10;
constexpr double longest_pilot = 300;
constexpr double pilot_over_samples = 10;
/// A bias is worth noting from this share of the tolerance on. Finer meshes aim at the second, at which it
/// takes half of the squared error.
constexpr double notable_bias = 0.2;
constexpr double aimed_bias = 0.7;

}  // namespace

Range window_of(const EnsembleLayout& layout, const EnsembleGoal& goal, Index level) {
  if (!goal.allotments.empty()) return goal.allotments[level].samples;
  const Index batch = layout.batch_size(level);
  const Range& window = goal.window;
  if (goal.is_open_ended()) return {round_up(window.begin, batch), window.end / batch * batch};
  const Index worth = layout.plan.levels[level].batch_worth;
  return {ceil_div(window.begin, worth) * batch, ceil_div(window.end, worth) * batch};
}

Index most_rows(const EnsembleLayout& layout, const EnsembleGoal& goal, Index level) {
  const Index batch = layout.batch_size(level);
  if (!goal.allotments.empty()) return goal.allotments[level].rows;
  if (goal.max_rows) return std::max(round_up(*goal.max_rows, batch), 2 * batch);
  const bool bounds_a_chance =
      std::ranges::any_of(goal.targets, [](const Target& one) { return one.side.has_value(); });
  if (batch == 1 || layout.keeps_solutions || bounds_a_chance) return std::numeric_limits<Index>::max() / 2;
  return std::max(least_kept_batches * batch,
                  round_up(kept_values * room_for_times(layout) / layout.row_size(level), batch));
}

Index pilot_of(const EnsembleLayout& layout, const EnsembleGoal& goal, Index level) {
  return goal.pilot_samples.value_or(layout.plan.levels[level].pilot);
}

Index Schedule::batches(Index level) const {
  return index_count(state_.levels[level].attempted()) / state_.layout.batch_size(level);
}

Index Schedule::wanted_batches(Index level) const {
  const Index batch = state_.layout.batch_size(level);
  const bool takes_all = !is_adaptive() || (level == 0 && goal_.takes_whole_window);
  return !takes_all ? state_.levels[level].target / batch
                    : batches(level) + window_of(state_.layout, goal_, level).size() / batch;
}

/// The first samples that a level lacks of this count.
Range Schedule::lacking(Index level, Index batch_count) const {
  const Range samples = state_.levels[level].first_open(window_of(state_.layout, goal_, level));
  return intersect(samples, {samples.begin, samples.begin + (batch_count - batches(level)) *
                                                                state_.layout.batch_size(level)});
}

/// Costly levels go first, so that a run that is cut
/// short has the samples that remove the bias.
Step Schedule::towards(double seconds, const std::function<Index(Index)>& batch_count) const {
  const EnsembleLayout& layout = state_.layout;
  for (Index level = layout.level_count(); level-- > 0;) {
    Range samples = lacking(level, batch_count(level));
    if (samples.empty()) continue;
    const Index room = most_rows(layout, goal_, level) - state_.levels[level].row_count();
    if (room > 0) samples.end = std::min(samples.end, samples.begin + room);
    return {level, samples, seconds, room > 0};
  }
  return {};
}

Step Schedule::pilot_step(double seconds) const {
  // An estimate with an error needs two batches of each level, whatever the budget.
  Step step = towards(INFINITY, [](Index) { return 2; });
  Index longest = 0;
  for (Index level = 0; level < state_.layout.level_count() && is_adaptive() && seconds > 0; ++level)
    longest = std::max(longest, pilot_of(state_.layout, goal_, level));
  // Under a budget the levels grow side by side, since it may end before the pilot does.
  for (Index count = goal_.time_budget ? 4 : longest; step.samples.empty() && count < 2 * longest; count *= 2)
    step =
        towards(seconds, [&](Index level) { return std::min(count, pilot_of(state_.layout, goal_, level)); });
  return step;
}

StageLimits Schedule::stage_limits(const Accuracy& worst) const {
  // A mean that is hardly known may be larger than it seems.
  const double allowed = !goal_.has_tolerance()         ? 0
                         : worst.size < 3 * worst.error ? goal_.allowed_error(3 * worst.error)
                                                        : worst.sampling_aim();
  if (goal_.parts > 0) return {beyond_the_goal * allowed * allowed, INFINITY};
  // By how much the work could grow in half the time that is left.
  const double affordable = goal_.time_budget ? (1 + *goal_.time_budget / state_.seconds) / 2 : INFINITY;
  if (work_done() * std::min(std::pow(worst.error / allowed, 2), affordable) < long_run) return {};
  return {short_of_the_goal * allowed * allowed, std::min(largest_growth, affordable)};
}

bool Schedule::pays_to_refine(const Accuracy& accuracy, double seconds_left) const {
  const double pilot = goal_.finer_pilot_cost.value_or(INFINITY), bias = accuracy.bias,
               allowed = accuracy.allowed;
  if (!(2 * pilot < seconds_left) || std::isnan(accuracy.error)) return false;
  if (!goal_.has_tolerance()) return bias > accuracy.error && pilot < std::max(work_done(), unnoticed_pilot);
  // While the last level is noisy beside it, the bias may be that noise.
  if (std::sqrt(accuracy.variances.back()) > 2 * bias && accuracy.error > 1.5 * allowed) return false;
  if (accuracy.may_be_zero && !goal_.absolute_tolerance) return false;
  const double sampling = std::pow(effort_of(state_, accuracy) / allowed, 2);
  if (!accuracy.is_ruled_by_bias()) {
    const double saved =
        accuracy.excess() > 1 ? sampling * bias * bias / (allowed * allowed - bias * bias) : 0;
    return pilot < saved + (bias > notable_bias * allowed ? unnoticed_pilot : 0);
  }
  // No halving leaves less than a quarter of the error.
  const double halvings =
      std::log(aimed_bias * allowed / bias) / std::log(std::max(accuracy.bias_ratio, 0.25));
  const double last_pilot =
      pilot * std::pow(state_.layout.discretization.mesh.corners(), std::ceil(halvings) - 1);
  return pilot < longest_futile_pilot || last_pilot < std::max(longest_pilot, pilot_over_samples * sampling);
}

void Schedule::plan_stage(const Accuracy& worst, Index figures) {
  const EnsembleLayout& layout = state_.layout;
  std::vector<LevelLoad> levels;
  std::vector<Index> allotted;
  for (Index level = 0; level < layout.level_count(); ++level) {
    if (worst.variances[level] == 0 && levels.empty()) continue;
    const Index batch = layout.batch_size(level);
    allotted.push_back(level);
    levels.push_back({batches(level),
                      worst.variances[level] * static_cast<double>(state_.levels[level].moments[0].count),
                      layout.plan.levels[level].cost * static_cast<double>(batch),
                      window_of(layout, goal_, level).size() / batch});
  }
  StageLimits limits = stage_limits(worst);
  limits.least_cost =
      stage_seconds_per_figure * static_cast<double>(std::max<Index>(figures - few_figures, 0));
  const std::vector<Index> counts = next_stage(levels, limits);
  for (std::size_t i = 0; i < counts.size(); ++i)
    state_.levels[allotted[i]].target = counts[i] * layout.batch_size(allotted[i]);
}

Step Schedule::next() {
  const double left = goal_.time_budget.value_or(INFINITY) - state_.seconds;
  if (goal_.is_open_ended()) {
    if (const Step step = pilot_step(left); !step.samples.empty() || left <= 0) return step;
  }
  const Step step = planned_step(left);
  return goal_.parts > 0 ? Step() : step;
}

std::vector<Range> Schedule::left_to_parts() const {
  std::vector<Range> ranges;
  for (Index level = 0; level < state_.layout.level_count() && goal_.parts > 0 && !wants_finer_mesh_; ++level)
    ranges.push_back(lacking(level, wanted_batches(level)));
  return std::ranges::all_of(ranges, &Range::empty) ? std::vector<Range>() : ranges;
}

Step Schedule::planned_step(double left) {
  const auto target = [&](Index level) { return wanted_batches(level); };
  if (const Step step = towards(left, target); !step.samples.empty() || !is_adaptive()) return step;
  const std::vector<Accuracy> all = accuracies(file_, goal_);
  refusal_ = time_error_refusal(goal_, all);
  if (!refusal_.empty()) return {};
  wants_finer_mesh_ =
      std::ranges::any_of(all, [&](const Accuracy& one) { return pays_to_refine(one, left); });
  const Accuracy& worst = worst_.emplace(worst_of(all, &Accuracy::sampling_excess));
  work_at_worst_ = work_done();
  if (wants_finer_mesh_ || worst.sampling_excess() <= (goal_.has_tolerance() ? 1 : 0)) return {};
  plan_stage(worst, std::ssize(all));
  return towards(left, target);
}

double Schedule::work_done() const {
  double work = 0;
  for (Index level = 0; level < state_.layout.level_count(); ++level)
    work += state_.layout.plan.levels[level].cost *
            static_cast<double>(batches(level) * state_.layout.batch_size(level));
  return work;
}

double Schedule::work_certain() const {
  const EnsembleLayout& layout = state_.layout;
  double work = 0;
  for (Index level = 0; level < layout.level_count(); ++level) {
    Index samples = window_of(layout, goal_, level).size();
    if (goal_.has_tolerance() && !(level == 0 && goal_.takes_whole_window))
      samples = std::min(samples, pilot_of(layout, goal_, level) * layout.batch_size(level));
    work += layout.plan.levels[level].cost * static_cast<double>(samples);
  }
  return std::max(std::min(work, goal_.time_budget.value_or(INFINITY)), work_done());
}

double Schedule::work_expected() const {
  const EnsembleLayout& layout = state_.layout;
  double pilot = 0, whole = 0;
  for (Index level = 0; level < layout.level_count(); ++level) {
    pilot += layout.plan.levels[level].cost *
             static_cast<double>(pilot_of(layout, goal_, level) * layout.batch_size(level));
    whole += layout.plan.levels[level].cost * static_cast<double>(window_of(layout, goal_, level).size());
  }
  if (goal_.has_tolerance() && !goal_.takes_whole_window)
    whole = std::min(whole,
                     std::max(pilot, worst_ ? work_at_worst_ * std::pow(worst_->sampling_excess(), 2) : 0));
  return std::max(whole, work_done());
}

}  // namespace nnlod
