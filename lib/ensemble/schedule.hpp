#pragma once

#include <optional>

#include "ensemble/state.hpp"

namespace nnlod {

/// When an ensemble is done. With neither a tolerance nor a budget, every series takes the whole window.
struct EnsembleGoal {
  /// The sample indices that each series may use.
  Range window;
  /// For the relative error of a multilevel mean, in the worst case.
  std::optional<double> tolerance = {};
  /// In wall-clock seconds of sampling, over all runs.
  std::optional<double> time_budget = {};
  /// The samples per level from which the first variances are estimated.
  Index pilot_samples = 32;
  /// How many failed samples may be set aside.
  Index max_failures = 0;
};

/// Consecutive samples of one series.
struct Step {
  Index series = 0;
  /// Empty when the goal is reached, or cannot be.
  Range samples;
  /// What is left of the time budget; infinite without one, and for the first two samples of a series.
  double seconds = 0;
};

/// What to compute next; may raise the state's targets. Apart from the budget it depends on the results
/// alone, so a run takes the same steps on any number of ranks, however often it is interrupted.
Step next_step(EnsembleState& state, const EnsembleGoal& goal);

/// The largest relative error of a multilevel mean over the cases.
double worst_relative_error(const EnsembleState& state);

/// Modelled work, in samples of the first series: what is done, and what the goal seems to need in all,
/// leaving its time budget aside.
double work_done(const EnsembleState& state);
double work_expected(const EnsembleState& state, const EnsembleGoal& goal);

}  // namespace nnlod
