#pragma once

#include <optional>

#include "estimate/ensemble_file.hpp"

namespace nnlod {

/// What a tolerance bounds, in every case that has it, and at every time.
struct Target {
  /// The path of a quantity; empty for a solution.
  std::string quantity = {};
  /// If given, the chances of that side of the quantity's thresholds, in place of its mean.
  std::optional<Side> side = {};
  bool is_fine_solution = false;
};

/// When an ensemble is done. With neither a tolerance nor a budget, every level takes the whole window.
struct EnsembleGoal {
  /// The sample indices that each level may use.
  Range window;
  /// For the error of each target: over the size of its mean, and in its units. Either suffices.
  std::optional<double> tolerance = {};
  std::optional<double> absolute_tolerance = {};
  /// In wall-clock seconds of sampling, over all runs.
  std::optional<double> time_budget = {};
  /// The batches of each level from which the first variances are estimated, in place of the plan's.
  std::optional<Index> pilot_samples = {};
  /// How many failed samples may be set aside.
  Index max_failures = 0;
  std::vector<Target> targets = {Target()};
  /// Whether the window is the user's, and so may be reached.
  bool is_capped = true;
  /// Whether the first level goes on through the window after the tolerance is met.
  bool takes_whole_window = false;
  /// How many samples of each level get a row at most.
  std::optional<Index> max_rows = {};
  /// If positive, the run takes only the pilot, and leaves the other samples to this many parts.
  Index parts = 0;
  /// Of such a part, by level. They take the place of the window.
  std::vector<Allotment> allotments = {};
  /// The modelled seconds of the pilot of a level on the next finer mesh, if one may be added.
  std::optional<double> finer_pilot_cost = {};
  /// The share of its range by which a history may be off; 0 if the deck is steady, or gives its steps.
  double time_error = 0;

  bool has_tolerance() const { return tolerance || absolute_tolerance; }
  bool is_open_ended() const { return has_tolerance() || time_budget; }
  /// The largest error that the tolerances allow a mean of this size. Without any, the size itself.
  double allowed_error(double size) const;
};

/// Finds the targets that bound an output. The goal must outlive it.
class TargetIndex {
 public:
  explicit TargetIndex(const EnsembleGoal& goal);
  std::vector<const Target*> of(const Output& output) const;

 private:
  std::multimap<std::string_view, const Target*> by_name_;
};

/// What a relative tolerance on values of u refers to: their size, or the range of the mean solution if that
/// is less. Heads from 100 to 101 then ask for as much as heads from 0 to 1 do. For a history both are over
/// all its times.
double tolerance_scale(double size, double range, bool is_history);

/// How well one target is known in one case. For a solution the figures are root mean squares over the
/// domain.
struct Accuracy {
  /// For messages.
  std::string name;
  /// What a relative tolerance refers to; the standard deviation of one sample; and the standard error.
  double size = 0, deviation = 0, error = 0;
  /// What each level adds to the square of the error.
  std::vector<double> variances = {};
  /// Whether `size` is the range of the mean solution, and not the mean.
  bool is_range = false;
  /// Whether the samples leave it open if the mean is zero.
  bool may_be_zero = false;
  /// As far as the tolerance bounds it; and the share of it that a halving of the mesh would leave.
  double bias = 0, bias_ratio = 0;
  /// What the tolerances allow.
  double allowed = 0;
  /// What the integration in time may leave in a mean. No tolerance below it can be held.
  double time_error = 0;

  /// The whole error over the allowed one.
  double excess() const;
  /// The standard error to aim at: what the bias leaves of the allowed one. If that is hardly anything, the
  /// tolerance is out of reach, and samples are taken only while they matter beside the bias.
  double sampling_aim() const;
  double sampling_excess() const { return error == 0 ? 0 : error / sampling_aim(); }
  bool is_ruled_by_bias() const;
};

/// Of each target in each case, at each time.
std::vector<Accuracy> accuracies(EnsembleFile& file, const EnsembleGoal& goal);
/// The one with the largest excess of this kind, or with an unknown one.
Accuracy worst_of(const std::vector<Accuracy>& all, double (Accuracy::*excess)() const);

/// With the best counts, the modelled seconds to a standard error e are (effort / e)^2.
double effort_of(const EnsembleState& state, const Accuracy& accuracy);

/// Why the goal cannot be held for a history; empty if it can.
std::string time_error_refusal(const EnsembleGoal& goal, const std::vector<Accuracy>& all);

/// That the tolerance is far off, or out of reach, with this many ranks.
struct CostWarning {
  std::string message;
  /// Whether the run would not end in any useful time.
  bool is_fatal;
};
std::optional<CostWarning> cost_warning(const EnsembleState& state, const EnsembleGoal& goal,
                                        const Accuracy& worst, int ranks);

}  // namespace nnlod
