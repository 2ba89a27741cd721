#pragma once

#include "solvers/multigrid/stencil_solver.hpp"

namespace nnlod {

/// Up to this size, one rank may eliminate where a team iterates. Iterations then go on to rounding, so that
/// the two agree.
inline constexpr Index small_grid_nodes = 40000;

/// An elimination loses digits in step with the jumps. From this one on it solves for its residual too.
inline constexpr double refined_jump = 1e3;

/// Collective. The ways to try on a system with so many loads, best first. With PETSc's options only those
/// that have a KSP.
std::vector<SolverPath> line_up(const StencilSystem& system, LoadCount loads, bool has_options);

/// What one rank needs for a way, and what the dry run has counted for this system.
double path_bytes(SolverPath path, const StencilSystem& system);
double counted_bytes(const StencilSystem& system, LoadCount loads, bool has_options);

}  // namespace nnlod
