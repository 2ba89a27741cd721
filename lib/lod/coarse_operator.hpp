#pragma once

#include "linalg/sparse_solver.hpp"
#include "lod/coarse_matrix.hpp"

namespace nnlod {

/// The PG-LOD matrix S of one sample, factored on the free nodes for any number of loads and adjoints.
/// All functions are collective. Vectors run over all coarse nodes, and are the same on every rank.
class CoarseOperator {
 public:
  CoarseOperator(const Discretization& discretization, const Comm& team)
      : team_(team), matrix_(discretization, team), solver_(team, "coarse", SparseMethod::lu) {}

  /// `rows` are the local matrices of this rank's share of the elements.
  void factor(std::span<const double> rows);

  /// The u with S u = `load` at the free nodes, that equals `prescribed` at the others. At the free nodes
  /// `prescribed` may hold anything finite.
  std::vector<double> solve(std::span<const double> load, std::vector<double> prescribed);
  /// The z with S' z = `load` at the free nodes, and 0 at the others. If `load` is a functional of u, z is
  /// its derivative by the load of `solve`.
  std::vector<double> solve_adjoint(std::span<const double> load);
  /// S u.
  std::vector<double> apply(std::span<const double> u) const;

  const CoarseMatrix& matrix() const { return matrix_; }

 private:
  /// Reads `load` in this rank's rows, and adds the solution to `u`.
  void add_solution(std::span<const double> load, Transposed transposed, std::span<double> u);

  Comm team_;
  CoarseMatrix matrix_;
  SparseSolver solver_;
};

}  // namespace nnlod
