#pragma once

#include "estimate/level_work.hpp"
#include "estimate/schedule.hpp"

namespace nnlod {

struct EnsembleOptions {
  LoopOptions loop = {};
  /// Called on the root.
  std::function<void(const std::string&)> warn = [](const std::string&) {};
  /// For a caller that runs several times and then commits: whether the file has had its first commit, and
  /// whether a run that ends well commits only if that is due.
  bool is_resumed = false;
  bool leaves_last_commit = false;
};

/// Collective. Samples until the goal is reached, committing at the start, at intervals and at the end.
/// `solvers` compute the team's samples, level by level. `file` is null on all ranks but the root.
/// Throws on all ranks, after committing what came before: Stopped; SolveError with the sample's index; or
/// InputError for a tolerance that turns out to be beyond reach.
/// Returns true if it has ended early, so that the plan gets a level on a finer mesh.
bool run_ensemble(const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams,
                  std::span<CoupledSolvers> solvers, const EnsembleOptions& options, EnsembleFile* file,
                  PhaseSeconds& seconds);

}  // namespace nnlod
