#pragma once

#include "estimate/schedule.hpp"
#include "estimate/series_work.hpp"

namespace nnlod {

struct EnsembleOptions {
  LoopOptions loop = {};
  /// Called on the root.
  std::function<void(const std::string&)> warn = [](const std::string&) {};
};

/// Collective. Samples until the goal is reached, committing at the start, at intervals and at the end.
/// `series` computes the team's samples. `file` is null on all ranks but the root.
/// Throws on all ranks, after committing what came before: Stopped; SolveError with the sample's index; or
/// InputError for a tolerance that turns out to be beyond reach.
void run_ensemble(const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams,
                  std::span<CoupledLevels> series, const EnsembleOptions& options, EnsembleFile* file,
                  PhaseSeconds& seconds);

}  // namespace nnlod
