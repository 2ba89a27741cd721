#pragma once

#include "estimate/bias.hpp"
#include "estimate/coupled_solvers.hpp"

namespace nnlod {

/// Collective. Carries out a study whose meshes and samples are set. The first members of `solvers` are the
/// meshes, from the coarsest on, and `members` has the position of each estimator's method. All of them have
/// the fine map, or none has. A sample whose solve fails is left out. Throws Stopped.
BiasStudy solve_pairs(BiasStudy study, CoupledSolvers& solvers, const std::vector<Index>& members,
                      const std::vector<Output>& outputs, bool has_fine_map, const Teams& teams);

}  // namespace nnlod
