#pragma once

#include <memory>

#include "domain/domain.hpp"
#include "observe/interpolation.hpp"
#include "schemes/permeability_bounds.hpp"
#include "solvers/multigrid/medium_traits.hpp"

namespace nnlod {

/// Collective. The method `fem`: a `FineSolver` whose solutions also have I_H u as `coarse`, to be set beside
/// those of PG-LOD. Nothing else in them depends on the coarse mesh or the interpolation. `slack` is that of
/// `StencilSolver`, for steady problems.
std::unique_ptr<SampleSolver> make_fine_solver(const Domain& domain, Interpolation interpolation,
                                               const std::vector<Problem>& problems, const Comm& team,
                                               SolverPath path = SolverPath::automatic,
                                               PermeabilityDetail permeability = PermeabilityDetail::upper,
                                               double slack = 1);

/// As `fine_solver_bytes` and `fine_solver_seconds`, with the projection but without bounds.
double projected_fem_bytes(const Domain& domain, int problems, const MediumTraits& medium, int team_size);
double projected_fem_seconds(const Mesh& mesh, int problems = 1);

}  // namespace nnlod
