#pragma once

#include <memory>

#include "fem/problem.hpp"
#include "fem/sample_solver.hpp"
#include "grid/discretization.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// `condensed` eliminates by nested dissection on one rank, and hands KSP the last separator.
/// `assembled` hands KSP the sparse matrix, distributed over the team.
/// `automatic` is `assembled` for several ranks, for large meshes, and when `-fine_` options are given.
enum class FinePath { automatic, condensed, assembled };

/// Throws InputError if the fine system is too large for 32-bit indices.
void require_fine_mesh_within_limits(const Mesh& mesh);

/// Collective. Q1 finite elements on the fine mesh, with the Dirichlet data of the coarse mesh.
std::unique_ptr<SampleSolver> make_fine_solver(const Discretization& discretization,
                                               const std::vector<Problem>& problems, const Comm& team,
                                               FinePath path = FinePath::automatic);

/// An estimate of the memory that one rank of a team needs.
double fine_solver_bytes(const Mesh& mesh, int team_size);

}  // namespace nnlod
