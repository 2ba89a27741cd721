#pragma once

#include <memory>
#include <string>

#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// A PETSc KSP on one rank for a sequence of dense symmetric positive definite systems.
class DenseSolver {
 public:
  /// `name` is "corrector" for the options `-corrector_ksp_type` and so on. With such options, KSP gets
  /// the matrix in sparse format, which every preconditioner accepts. A wrong one throws InputError.
  explicit DenseSolver(const std::string& name);
  ~DenseSolver();

  /// Reads the lower triangle of `matrix`. Throws SolveError if KSP fails.
  void solve(const SmallMatrix& matrix, const SmallMatrix& right_sides, SmallMatrix& solutions);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace nnlod
