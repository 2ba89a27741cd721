#include "ensemble/schedule.hpp"

#include <cmath>

#include "ensemble/multilevel.hpp"

namespace nnlod {
namespace {

bool is_adaptive(const EnsembleState& state, const EnsembleGoal& goal) {
  return state.layout.multilevel && (goal.tolerance || goal.time_budget);
}

/// The largest relative error, and its case.
std::pair<double, Index> worst_case(const EnsembleState& state) {
  std::pair<double, Index> worst;
  for (Index problem = 0; problem < state.layout.case_count(); ++problem) {
    const double error =
        relative_error(state.layout.discretization.mesh, multilevel_estimate(state, problem));
    if (!(error <= worst.first)) worst = {error, problem};
  }
  return worst;
}

/// The first samples that a series lacks of `count(series)`. Costly series go first, so that a run that is
/// cut short has the samples that remove the bias.
template <class Count>
Step step_towards(const EnsembleState& state, Range window, double seconds, const Count& count) {
  for (Index series = state.layout.series_count(); series-- > 0;) {
    const IndexSet attempted = state.series[series].attempted();
    Range samples = attempted.first_missing(window);
    samples.end = std::min(samples.end, samples.begin + count(series) - attempted.size());
    if (!samples.empty()) return {series, samples, seconds};
  }
  return {};
}

void plan_stage(EnsembleState& state, Index problem, Index cap) {
  const Index base = base_level(state, problem);
  std::vector<LevelLoad> levels;
  for (Index level = base; level < state.layout.series_count(); ++level) {
    const std::vector<double> variance = level_term(state, level, problem, base).variance();
    levels.push_back({state.series[level].attempted().size(),
                      integrated_variance(state.layout.discretization.mesh, variance),
                      state.layout.cost_of(level)});
  }
  const std::vector<Index> counts = next_stage(levels, cap);
  for (std::size_t i = 0; i < counts.size(); ++i) state.series[base + i].target = counts[i];
}

double weight_of(const EnsembleState& state, Index series) {
  return state.layout.multilevel ? state.layout.cost_of(series) / state.layout.cost_of(0) : 1;
}

}  // namespace

Step next_step(EnsembleState& state, const EnsembleGoal& goal) {
  const double left = goal.time_budget.value_or(INFINITY) - state.seconds;
  const Index pilot = is_adaptive(state, goal) ? goal.pilot_samples : 2;
  if (goal.tolerance || goal.time_budget) {
    // An estimate with an error needs two samples of each series, whatever the budget.
    Step step = step_towards(state, goal.window, INFINITY, [](Index) { return 2; });
    if (!step.samples.empty() || left <= 0) return step;
    // Under a budget the series grow side by side, since it may end before the pilot does.
    for (Index count = goal.time_budget ? 4 : pilot; step.samples.empty() && count < 2 * pilot; count *= 2)
      step = step_towards(state, goal.window, left, [&](Index) { return std::min(count, pilot); });
    if (!step.samples.empty()) return step;
  }
  if (!is_adaptive(state, goal)) {
    return step_towards(state, goal.window, left, [&](Index series) {
      return state.series[series].attempted().size() + goal.window.size();
    });
  }

  const auto target = [&](Index series) { return state.series[series].target; };
  if (const Step step = step_towards(state, goal.window, left, target); !step.samples.empty()) return step;
  const auto [error, problem] = worst_case(state);
  if (error <= goal.tolerance.value_or(0)) return {};
  plan_stage(state, problem, goal.window.size());
  return step_towards(state, goal.window, left, target);
}

double worst_relative_error(const EnsembleState& state) { return worst_case(state).first; }

double work_done(const EnsembleState& state) {
  double work = 0;
  for (Index series = 0; series < state.layout.series_count(); ++series) {
    work += weight_of(state, series) * static_cast<double>(state.series[series].attempted().size());
  }
  return work;
}

double work_expected(const EnsembleState& state, const EnsembleGoal& goal) {
  double weights = 0;
  for (Index series = 0; series < state.layout.series_count(); ++series) weights += weight_of(state, series);
  const double done = work_done(state);
  const double pilot = weights * static_cast<double>(goal.pilot_samples);
  double work = weights * static_cast<double>(goal.window.size());
  if (goal.tolerance) {
    const double factor = std::pow(worst_relative_error(state) / *goal.tolerance, 2);
    work = std::min(work, std::max(pilot, done * factor));
  }

  return std::max(work, done);
}

}  // namespace nnlod
