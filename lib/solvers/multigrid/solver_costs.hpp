#pragma once

#include <string>

#include "solvers/multigrid/load_count.hpp"
#include "solvers/multigrid/medium_traits.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// Whether the PETSc options of the solver `name` choose a preconditioner, which needs the sparse matrix.
bool needs_assembled_matrix(const std::string& name);

/// What a `StencilSolver` takes for one system: core seconds on one rank of the processor of the benchmarks,
/// and the bytes of one rank. `finest_bytes` is what the system's stencil has per node. A path that needs
/// more bytes than those without `medium.hardness` is taken only if it can claim them.
double stencil_solver_seconds(const Box& nodes, LoadCount loads);
/// How many times those seconds it takes on a medium with these jumps.
double stencil_solver_slowdown(const Box& nodes, LoadCount loads, const Jumps& jumps);
double stencil_solver_bytes(const std::string& name, const Box& nodes, LoadCount loads, int team_size,
                            double finest_bytes, const MediumTraits& medium);

/// What one rank needs for a pivoted sparse LU of a two-point stencil.
double sparse_lu_bytes(const Box& nodes, int team_size);

/// The `slack` for a level of a multilevel ensemble, whose sampling error is far above 1e-8. Each outlet's
/// flow keeps its digits, and small grids all of them.
double level_slack(const Box& nodes);

/// The length of one rank's `NodeArray`, nearly.
double node_array_length(const Box& nodes, int team_size);

}  // namespace nnlod
