#pragma once

#include <memory>
#include <string>

#include "core/error.hpp"
#include "solvers/multigrid/cycle.hpp"

namespace nnlod {

/// Where an iteration stops: at an error of `tolerance` times the norm of the solution, or of `reference` if
/// that is larger.
struct StoppingRule {
  double tolerance = 1e-12;
  double reference = 0;
  /// The error that an island may keep if coarse grids have missed it.
  double on_islands = 1e-7;
};

/// One way to solve a `StencilSystem`, for a sequence of systems on the same grid with the same held nodes.
/// All functions are collective, and throw SolveError on every rank. The solver is then of no more use.
class SystemSolver {
 public:
  virtual ~SystemSolver() = default;

  /// Prepares for any number of loads. `system` must stay as it is while they are solved.
  virtual void factor(const StencilSystem& system) = 0;

  /// `load` must be 0 at the held nodes and in its margins, and `x` will be. Returns the cycles of multigrid.
  virtual int solve(const NodeArray<double>& load, NodeArray<double>& x, const StoppingRule& accuracy) = 0;

  /// The same by one cycle, if this way has any.
  virtual int precondition(const NodeArray<double>& load, NodeArray<double>& x) { return solve(load, x, {}); }

  /// As `StencilSolver::solve_block`.
  virtual bool solve_block(std::span<double> /*values*/) { return false; }
};

/// `name` is "fine" for the PETSc options `-fine_ksp_rtol` and so on. A wrong one throws InputError.

/// CG, or the KSP that options ask for, on the stencil itself, with a `Cycle` as its preconditioner. Not in
/// 1D.
std::unique_ptr<SystemSolver> make_multigrid_solver(const std::string& name, Coarsening coarsening);
/// `solver` on a copy of a system, of terms or `axial`, with y and z exchanged. So a vertical line lies
/// within one slice, and ranks share out y. An `axial` system in 2D counts as a vertical section.
std::unique_ptr<SystemSolver> make_transposed_solver(const NodeGrid& grid,
                                                     std::unique_ptr<SystemSolver> solver);
/// KSP on the assembled sparse matrix: CG with algebraic multigrid by default.
std::unique_ptr<SystemSolver> make_assembled_solver(const std::string& name, const Comm& team);
/// Nested dissection, on one rank. Not in 1D.
std::unique_ptr<SystemSolver> make_elimination_solver(const std::string& name);
/// Elimination from one end of a line to the other, on one rank.
std::unique_ptr<SystemSolver> make_line_solver(const std::string& name);
/// Nested dissection whose pivots keep their digits at any contrast. It is slow, and works on one rank's
/// memory.
std::unique_ptr<SystemSolver> make_row_sum_solver(const std::string& name);

inline SolveError singular_system(const std::string& name) {
  return SolveError("the {} solve failed (singular in double precision); lower the contrast of the field",
                    name);
}

}  // namespace nnlod
