#pragma once

#include "ensemble/schedule.hpp"
#include "ensemble/series_work.hpp"

namespace nnlod {

/// Collective. Samples until the goal is reached, committing at the start, at intervals and at the end.
/// `file` is null on all ranks but the root. Throws Stopped, or SolveError with the sample's index, on all
/// ranks, after committing what came before.
void run_ensemble(const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams,
                  EnsembleModel& model, const LoopOptions& options, EnsembleFile* file,
                  PhaseSeconds& seconds);

}  // namespace nnlod
