#pragma once

#include "estimate/goal.hpp"

namespace nnlod {

/// Consecutive samples of one level, in whole batches.
struct Step {
  Index level = 0;
  /// Empty when the goal is reached, or cannot be.
  Range samples;
  /// What is left of the time budget; infinite without one, and for the first two batches of a level.
  double seconds = 0;
  bool keeps_rows = true;
};

/// The samples that a level may use, in whole batches. If the goal is a count, it takes as many as
/// are worth that count.
Range window_of(const EnsembleLayout& layout, const EnsembleGoal& goal, Index level);

/// How many rows a level keeps. Its means take all its samples, and its distributions these.
Index most_rows(const EnsembleLayout& layout, const EnsembleGoal& goal, Index level);

/// A history has far more values in a row than a steady problem, and gets this many times the room for rows.
inline Index room_for_times(const EnsembleLayout& layout) { return std::min<Index>(layout.time_count(), 4); }

Index pilot_of(const EnsembleLayout& layout, const EnsembleGoal& goal, Index level);

/// Decides what an ensemble computes next. Apart from the budget that depends on the results alone, so a run
/// takes the same steps on any number of ranks, however often it is interrupted.
class Schedule {
 public:
  /// Both must outlive it.
  Schedule(EnsembleFile& file, const EnsembleGoal& goal) : file_(file), state_(file.state), goal_(goal) {}

  /// May raise the targets of the file's levels.
  Step next();
  /// With parts, once `next` has no step: the samples of each level that are left to them.
  std::vector<Range> left_to_parts() const;
  /// Whether `next` has no step because the plan should first get a level on a finer mesh.
  bool wants_finer_mesh() const { return wants_finer_mesh_; }
  /// Why `next` has no step although the goal is not reached; empty if it can be.
  const std::string& refusal() const { return refusal_; }
  /// As of the end of the last stage, if this run has seen one.
  const std::optional<Accuracy>& worst() const { return worst_; }

  /// Modelled seconds: of what is done, and of what the goal seems to need in all, leaving its budget aside.
  double work_done() const;
  double work_expected() const;
  /// What is done, or sure to be.
  double work_certain() const;

 private:
  Index batches(Index level) const;
  Index wanted_batches(Index level) const;
  Range lacking(Index level, Index batch_count) const;
  Step towards(double seconds, const std::function<Index(Index level)>& batch_count) const;
  Step pilot_step(double seconds) const;
  Step planned_step(double left);
  StageLimits stage_limits(const Accuracy& worst) const;
  bool pays_to_refine(const Accuracy& accuracy, double seconds_left) const;
  void plan_stage(const Accuracy& worst, Index figures);
  bool is_adaptive() const {
    return goal_.has_tolerance() || (state_.layout.level_count() > 1 && goal_.time_budget);
  }

  EnsembleFile& file_;
  EnsembleState& state_;
  const EnsembleGoal& goal_;
  std::optional<Accuracy> worst_;
  double work_at_worst_ = 0;
  bool wants_finer_mesh_ = false;
  std::string refusal_;
};

}  // namespace nnlod
