#pragma once

#include <memory>

#include "domain/discretization.hpp"
#include "domain/problem.hpp"
#include "schemes/sample_solver.hpp"
#include "solvers/multigrid/stencil_solver.hpp"

namespace nnlod {

/// Throws InputError if the fine system is too large for 32-bit indices.
void require_fine_mesh_within_limits(const Mesh& mesh);

/// Collective. Q1 finite elements on the fine mesh, with the Dirichlet data of the coarse mesh.
std::unique_ptr<SampleSolver> make_fine_solver(const Discretization& discretization,
                                               const std::vector<Problem>& problems, const Comm& team,
                                               SolverPath path = SolverPath::automatic);

/// Estimates for a sample with this many problems: the memory of one rank of a team, and core seconds.
double fine_solver_bytes(const Discretization& discretization, int problems, bool is_tensor, int team_size);
double fine_solver_seconds(const Mesh& mesh, int problems = 1);

}  // namespace nnlod
