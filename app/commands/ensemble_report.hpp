#pragma once

#include "estimate/goal.hpp"
#include "runner/command.hpp"

namespace nnlod {

/// Prints a committed ensemble's figures and enters them in `results`. Warns of samples that were set aside,
/// and of what the solvers counted in all its runs and parts.
void report_ensemble(const EnsembleFile& file, Console& console, const Results& results);

/// Likewise the time that it took, and whether it met its tolerance.
void report_goal(EnsembleFile& file, const EnsembleGoal& goal, Console& console, const Results& results);

}  // namespace nnlod
