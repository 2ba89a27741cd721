#include <gtest/gtest.h>

#include "solvers/linalg/dense_solver.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "support/petsc_environment.hpp"

namespace nnlod {
namespace {

constexpr int order = 20;

/// `scale` times the second difference, whose solution for the load 2 `scale` is (i + 1)(order - i).
CsrMatrix second_difference(Range rows, double scale) {
  CsrMatrix matrix;
  matrix.order = order;
  matrix.rows = rows;
  for (Index i = rows.begin; i < rows.end; ++i) {
    for (Index j = std::max<Index>(i - 1, 0); j < std::min<Index>(i + 2, order); ++j)
      matrix.append(j, scale * (i == j ? 2 : -1));
    matrix.end_row();
  }
  return matrix;
}

void expect_parabola(SparseSolver& solver, Range rows, double scale) {
  solver.set_matrix(second_difference(rows, scale));
  const std::vector<double> load(rows.size(), 2 * scale);
  std::vector<double> x(rows.size());
  solver.solve(load, x);
  for (Index i = rows.begin; i < rows.end; ++i) EXPECT_NEAR(x[i - rows.begin], (i + 1) * (order - i), 1e-8);
}

}  // namespace

TEST(SparseSolver, SolvesAtAnyScaleByEveryMethod) {
  for (const SparseMethod method : {SparseMethod::cholesky, SparseMethod::multigrid, SparseMethod::lu}) {
    const Comm comm = method == SparseMethod::cholesky ? Comm::self() : Comm::world();
    SparseSolver solver(comm, "test", method);
    for (const double scale : {1.0, 1e-18, 3e20}) expect_parabola(solver, comm.share(order), scale);
  }
}

TEST(SparseSolver, ReportsASingularMatrixAndThenWorksAgain) {
  const Comm world = Comm::world();
  const Range rows = world.share(order);
  SparseSolver solver(world, "test", SparseMethod::lu);
  solver.set_matrix(second_difference(rows, 0));
  const std::vector<double> load(rows.size(), 1);
  std::vector<double> x(rows.size());
  EXPECT_THROW(solver.solve(load, x), SolveError);
  expect_parabola(solver, rows, 1);
}

TEST(DenseSolver, ReportsAnIndefiniteMatrixAndThenWorksAgain) {
  DenseSolver solver("test");
  SmallMatrix matrix(2, 2), load(2, 1), x;
  load.values = {3, 3};
  for (const double diagonal : {2.0, 5.0}) {
    matrix.values = {1, 2, 2, 1};
    EXPECT_THROW(solver.solve(matrix, load, x), SolveError);
    for (const double scale : {1.0, 2.0}) {
      matrix.values = {scale * diagonal, scale, scale, scale * diagonal};
      solver.solve(matrix, load, x);
      EXPECT_NEAR(x(1, 0), 3 / (scale * (diagonal + 1)), 1e-15);
    }
  }
}

}  // namespace nnlod
