#pragma once

#include <optional>

#include "estimate/ensemble_file.hpp"

namespace nnlod {

/// What a tolerance bounds, in every case that has it.
struct Target {
  /// The path of a quantity; empty for the solution, and the fine one if there is one.
  std::string quantity = {};
  /// If given, the chances of that side of the quantity's thresholds, in place of its mean.
  std::optional<Side> side = {};

  bool covers(const Output& output) const { return output.name == quantity; }
};

/// When an ensemble is done. With neither a tolerance nor a budget, every level takes the whole window.
struct EnsembleGoal {
  /// The sample indices that each level may use.
  Range window;
  /// For the standard error of each target: over the size of its mean, and in its units. Either suffices.
  std::optional<double> tolerance = {};
  std::optional<double> absolute_tolerance = {};
  /// In wall-clock seconds of sampling, over all runs.
  std::optional<double> time_budget = {};
  /// The samples per level, or batches, from which the first variances are estimated.
  Index pilot_samples = 32;
  /// How many failed samples may be set aside.
  Index max_failures = 0;
  std::vector<Target> targets = {Target()};
  /// Whether the window is the user's, and so may be reached.
  bool is_capped = true;
  /// Whether the run goes on through the window after it has met its tolerance.
  bool takes_whole_window = false;
  /// How many samples of each level get a row at most.
  std::optional<Index> max_rows = {};
  /// If positive, the run takes only the pilot, and leaves the other samples to this many parts.
  Index parts = 0;
  /// Of such a part, by level. They take the place of the window.
  std::vector<Allotment> allotments = {};

  bool has_tolerance() const { return tolerance || absolute_tolerance; }
  bool is_open_ended() const { return has_tolerance() || time_budget; }
  /// The largest error that the tolerances allow a mean of this size. Without any, the size itself.
  double allowed_error(double size) const;
};

/// What a relative tolerance on values of u refers to: their size, or the range of the mean solution if that
/// is less. Heads from 100 to 101 then ask for as much as heads from 0 to 1 do.
double tolerance_scale(double size, double range);

/// How well one target is known in one case. For a solution the figures are root mean squares over the
/// domain.
struct Accuracy {
  /// For messages.
  std::string name;
  /// What a relative tolerance refers to; the standard deviation of one sample; and the standard error.
  double size = 0, deviation = 0, error = 0;
  /// What each level adds to the square of the error.
  std::vector<double> variances = {};
  /// The error over the allowed one.
  double excess = 0;
  /// Whether `size` is the range of the mean solution, and not the mean.
  bool is_range = false;
};

/// Of the target that is furthest from its tolerance, or of one that has no error yet.
Accuracy worst_accuracy(EnsembleFile& file, const EnsembleGoal& goal);

/// That the tolerance is far off, or out of reach, with this many ranks.
struct CostWarning {
  std::string message;
  /// Whether the run would not end in any useful time.
  bool is_fatal;
};
std::optional<CostWarning> cost_warning(const EnsembleState& state, const EnsembleGoal& goal,
                                        const Accuracy& worst, int ranks);

}  // namespace nnlod
