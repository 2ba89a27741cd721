#pragma once

#include "observe/differentiable_solver.hpp"
#include "solvers/multigrid/medium_traits.hpp"

namespace nnlod {

/// Collective. The method `fem` for problems in time. Its solutions always have `region_means`; without an
/// interpolation they have no `coarse`. Gradients are those of the first problem.
std::unique_ptr<DifferentiableSolver> make_fem_history(const Domain& domain,
                                                       std::optional<Interpolation> interpolation,
                                                       const std::vector<Problem>& problems, const Comm& team,
                                                       SolverPath path = SolverPath::automatic);

/// Estimates for a sample: core seconds, and the memory of one rank of a team. Of the problems only the
/// schedules count, so those of a finer mesh serve.
double fem_history_seconds(const Domain& domain, const std::vector<Problem>& problems);
double fem_history_bytes(const Domain& domain, const std::vector<Problem>& problems,
                         const MediumTraits& medium, int team_size, Detail detail);

}  // namespace nnlod
