#pragma once

#include "observe/differentiable_solver.hpp"

namespace nnlod {

/// Collective. The method `fv`, for problems that are all steady or share their storage and outputs. Its
/// solutions always have `region_means`. With a `merge` above 1 it solves on blocks of cells, and has no face
/// flows.
///
/// Where cells drop out as they fall dry, or particles are tracked, every rank of the team solves all.
std::unique_ptr<SampleSolver> make_volume_solver(const Domain& domain, const std::vector<Problem>& problems,
                                                 const Comm& team, int merge = 1);

/// The same with gradients, on one rank.
std::unique_ptr<DifferentiableSolver> make_differentiable_volumes(const Domain& domain,
                                                                  const Problem& problem, int merge = 1);

}  // namespace nnlod
