#pragma once

#include "ensemble/ensemble_file.hpp"
#include "runner/command.hpp"

namespace nnlod {

/// Prints a committed ensemble's figures and enters them in `results`. Warns of samples that were set aside,
/// and of what the solvers counted in all its runs and parts.
void report_ensemble(const EnsembleFile& file, Console& console, const Results& results);

}  // namespace nnlod
