#pragma once

#include "fem/coarse_problem.hpp"
#include "linalg/sparse_solver.hpp"
#include "lod/coarse_matrix.hpp"

namespace nnlod {

/// The PG-LOD system for several problems with the same types of face. All functions are collective.
class CoarseSystem {
 public:
  CoarseSystem(const Discretization& discretization, const std::vector<Problem>& problems, const Comm& team);

  /// Assembles the local matrices of this rank's share of the elements, and solves every problem.
  std::vector<Solution> solve(std::span<const double> rows);

  /// The matrix of the last `solve`.
  const CoarseMatrix& matrix() const { return matrix_; }

 private:
  Solution solve(const CoarseProblem& problem);

  Comm team_;
  std::vector<CoarseProblem> problems_;
  CoarseMatrix matrix_;
  /// The coarse node of each unknown.
  std::vector<Index> free_nodes_;
  SparseSolver solver_;
};

}  // namespace nnlod
