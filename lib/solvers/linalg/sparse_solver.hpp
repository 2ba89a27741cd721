#pragma once

#include <memory>
#include <span>
#include <string>

#include "parallel/comm.hpp"
#include "solvers/linalg/csr_matrix.hpp"

namespace nnlod {

/// What KSP does unless options say otherwise.
enum class SparseMethod {
  /// Symmetric positive definite, on one rank.
  cholesky,
  /// Symmetric positive definite: CG with algebraic multigrid.
  multigrid,
  /// Not symmetric.
  lu
};

/// A PETSc KSP for a sequence of sparse systems. All functions are collective.
class SparseSolver {
 public:
  /// `name` is "coarse" for the options `-coarse_ksp_type` and so on. A wrong option throws InputError.
  SparseSolver(const Comm& comm, const std::string& name, SparseMethod method);
  ~SparseSolver();

  /// Not collective. Throws the InputError that the constructor would.
  static void check_options(const std::string& name) {
    const SparseSolver trial(Comm::self(), name, SparseMethod::lu);
  }

  /// The ranks' rows follow each other. Analysis is reused while the pattern stays the same.
  void set_matrix(const CsrMatrix& matrix);

  /// Solves for `columns` right-hand sides, stored one after the other, each with this rank's rows.
  /// Throws SolveError on every rank if KSP fails or the result is not finite.
  void solve(std::span<const double> right_sides, std::span<double> solutions, int columns = 1,
             Transposed transposed = Transposed::no);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nnlod
