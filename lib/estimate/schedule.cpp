#include "estimate/schedule.hpp"

#include <cmath>

namespace nnlod {
namespace {

/// A series of batches keeps rows until they hold this many numbers, and this many batches.
constexpr Index kept_values = 1 << 19;
constexpr Index least_kept_batches = 32;
/// A run of more modelled seconds than this may be on thousands of ranks, which small stages leave idle. It
/// leaps, by at most this factor, to this multiple of the variance that it may have.
constexpr double long_run = 1000;
constexpr double longest_leap = 8;
constexpr double short_of_the_goal = 1.2;
/// A job array aims beyond the tolerance, since a further round costs a wait in the queue.
constexpr double beyond_the_goal = 0.9;

}  // namespace

Range window_of(const EnsembleLayout& layout, const EnsembleGoal& goal, Index series) {
  if (!goal.allotments.empty()) return goal.allotments[series].samples;
  const Index batch = layout.batch_size(series);
  const Range& window = goal.window;
  if (goal.is_open_ended()) return {round_up(window.begin, batch), window.end / batch * batch};
  const Index unit = layout.is_automatic ? layout.batch_sizes.back() : batch;
  return {ceil_div(window.begin, unit) * batch, ceil_div(window.end, unit) * batch};
}

Index most_rows(const EnsembleLayout& layout, const EnsembleGoal& goal, Index series) {
  const Index batch = layout.batch_size(series);
  if (!goal.allotments.empty()) return goal.allotments[series].rows;
  if (goal.max_rows) return std::max(round_up(*goal.max_rows, batch), 2 * batch);
  const bool bounds_a_chance =
      std::ranges::any_of(goal.targets, [](const Target& one) { return one.side.has_value(); });
  if (batch == 1 || layout.keeps_solutions || bounds_a_chance) return std::numeric_limits<Index>::max() / 2;
  return std::max(least_kept_batches * batch, round_up(kept_values / layout.row_size(series), batch));
}

Index Schedule::batches(Index series) const {
  return (state_.series[series].samples.size() + state_.series[series].failed.size()) /
         state_.layout.batch_size(series);
}

Index Schedule::wanted_batches(Index series) const {
  const Index batch = state_.layout.batch_size(series);
  return is_adaptive() ? state_.series[series].target / batch
                       : batches(series) + window_of(state_.layout, goal_, series).size() / batch;
}

/// The first samples that a series lacks of this count.
Range Schedule::lacking(Index series, Index batch_count) const {
  const Range samples =
      state_.series[series].attempted().first_missing(window_of(state_.layout, goal_, series));
  return intersect(samples, {samples.begin, samples.begin + (batch_count - batches(series)) *
                                                                state_.layout.batch_size(series)});
}

/// Costly series go first, so that a run that is cut
/// short has the samples that remove the bias.
Step Schedule::towards(double seconds, const std::function<Index(Index)>& batch_count) const {
  const EnsembleLayout& layout = state_.layout;
  for (Index series = layout.series_count(); series-- > 0;) {
    Range samples = lacking(series, batch_count(series));
    if (samples.empty()) continue;
    const Index room = most_rows(layout, goal_, series) - state_.series[series].rows.size();
    if (room > 0) samples.end = std::min(samples.end, samples.begin + room);
    return {series, samples, seconds, room > 0};
  }
  return {};
}

Step Schedule::pilot_step(double seconds) const {
  // An estimate with an error needs two batches of each series, whatever the budget.
  Step step = towards(INFINITY, [](Index) { return 2; });
  const Index pilot = is_adaptive() && seconds > 0 ? goal_.pilot_samples : 0;
  // Under a budget the series grow side by side, since it may end before the pilot does.
  for (Index count = goal_.time_budget ? 4 : pilot; step.samples.empty() && count < 2 * pilot; count *= 2)
    step = towards(seconds, [&](Index) { return std::min(count, pilot); });
  return step;
}

Leap Schedule::leap(const Accuracy& worst) const {
  // A mean that is hardly known may be larger than it seems.
  const double allowed =
      goal_.has_tolerance() ? goal_.allowed_error(std::max(worst.size, 3 * worst.error)) : 0;
  if (goal_.parts > 0) return {beyond_the_goal * allowed * allowed, INFINITY};
  // By how much the work could grow in half the time that is left.
  const double affordable = goal_.time_budget ? (1 + *goal_.time_budget / state_.seconds) / 2 : INFINITY;
  if (work_done() * std::min(std::pow(worst.error / allowed, 2), affordable) < long_run) return {};
  return {short_of_the_goal * allowed * allowed, std::min(longest_leap, affordable)};
}

void Schedule::plan_stage(const Accuracy& worst) {
  const EnsembleLayout& layout = state_.layout;
  std::vector<LevelLoad> levels;
  std::vector<Index> allotted;
  for (Index series = 0; series < layout.series_count(); ++series) {
    if (worst.variances[series] == 0 && levels.empty()) continue;
    const Index batch = layout.batch_size(series);
    allotted.push_back(series);
    levels.push_back({batches(series),
                      worst.variances[series] * static_cast<double>(state_.series[series].moments[0].count),
                      layout.cost_of(series) * static_cast<double>(batch),
                      window_of(layout, goal_, series).size() / batch});
  }
  const std::vector<Index> counts = next_stage(levels, leap(worst));
  for (std::size_t i = 0; i < counts.size(); ++i)
    state_.series[allotted[i]].target = counts[i] * layout.batch_size(allotted[i]);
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
  for (Index series = 0; series < state_.layout.series_count() && goal_.parts > 0; ++series)
    ranges.push_back(lacking(series, wanted_batches(series)));
  return std::ranges::all_of(ranges, &Range::empty) ? std::vector<Range>() : ranges;
}

Step Schedule::planned_step(double left) {
  const auto target = [&](Index series) { return wanted_batches(series); };
  if (const Step step = towards(left, target); !step.samples.empty() || !is_adaptive()) return step;
  const Accuracy& worst = worst_.emplace(worst_accuracy(file_, goal_));
  work_at_worst_ = work_done();
  if (worst.excess <= (goal_.has_tolerance() ? 1 : 0)) return {};
  plan_stage(worst);
  return towards(left, target);
}

double Schedule::work_done() const {
  double work = 0;
  for (Index series = 0; series < state_.layout.series_count(); ++series)
    work += state_.layout.cost_of(series) *
            static_cast<double>(batches(series) * state_.layout.batch_size(series));
  return work;
}

double Schedule::work_expected() const {
  const EnsembleLayout& layout = state_.layout;
  double pilot = 0, whole = 0;
  for (Index series = 0; series < layout.series_count(); ++series) {
    pilot += layout.cost_of(series) * static_cast<double>(goal_.pilot_samples * layout.batch_size(series));
    whole += layout.cost_of(series) * static_cast<double>(window_of(layout, goal_, series).size());
  }
  if (goal_.has_tolerance())
    whole = std::min(whole, std::max(pilot, worst_ ? work_at_worst_ * std::pow(worst_->excess, 2) : 0));
  return std::max(whole, work_done());
}

}  // namespace nnlod
