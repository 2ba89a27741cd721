#pragma once

#include <string>

#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// Whether the PETSc options of the solver `name` choose a preconditioner, which needs the sparse matrix.
bool needs_assembled_matrix(const std::string& name);

/// Whether an elimination fits: on one rank, and within a size beyond which its memory is too large.
bool can_eliminate(const Box& nodes, int team_size);

/// Whether it is faster than multigrid, for a system with this many loads, on which multigrid takes
/// `slowdown` times its usual time.
bool prefers_elimination(const Box& nodes, int loads, double slowdown = 1);

/// What a `StencilSolver` takes for one system: core seconds on one rank of the processor of the benchmarks,
/// and the bytes of one rank. `finest_bytes` is what the system's stencil has per node. A path that needs
/// more bytes than these is taken only if they are there.
double stencil_solver_seconds(const Box& nodes, int loads);
/// How many times those seconds it takes on a medium with these jumps.
double stencil_solver_slowdown(const Box& nodes, int loads, const Jumps& jumps);
double stencil_solver_bytes(const std::string& name, const Box& nodes, int loads, int team_size,
                            double finest_bytes);

/// The length of one rank's `NodeArray`, nearly.
double node_array_length(const Box& nodes, int team_size);

}  // namespace nnlod
