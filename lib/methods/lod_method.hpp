#pragma once

#include "methods/registry.hpp"

namespace nnlod {

// The parts of PG-LOD that a network shares. The factors of the costs are fitted to benchmarks/estimates.py.

void require_coarse_options(const MethodTask& task);

/// Of one exact patch of the mean size.
double patch_seconds(const Discretization& discretization, PatchPath path, bool is_tuned);
/// Of so many exact patches and the coarse solve; in time, also of the point correctors.
double coarse_sample_seconds(const MethodTask& task, Index exact_patches, bool is_network = true);
/// Those of the coarse solves, in time too, on each rank of a team.
double coarse_bytes(const MethodTask& task, int team_size);

}  // namespace nnlod
