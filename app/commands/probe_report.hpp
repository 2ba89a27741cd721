#pragma once

#include "jobs/comparison.hpp"
#include "jobs/stored_solutions.hpp"
#include "runner/command.hpp"

namespace nnlod {

/// For one case: prints the means over the samples of its probes, boxes and travel times, and how far each
/// method's are from the first's. Enters them in `results`, which has a place for each method.
void report_probes(const Comparison& comparison, const StoredSolutions& stored, std::size_t position,
                   const std::vector<Results>& results, const Console& console);

}  // namespace nnlod
