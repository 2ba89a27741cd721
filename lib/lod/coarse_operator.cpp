#include "lod/coarse_operator.hpp"

namespace nnlod {

void CoarseOperator::factor(std::span<const double> rows) {
  matrix_.assemble(rows);
  solver_.set_matrix(matrix_.free_nodes());
}

std::vector<double> CoarseOperator::solve(std::span<const double> load, std::vector<double> prescribed) {
  std::vector<double> residual = matrix_.multiply(prescribed);
  std::ranges::transform(load, residual, residual.begin(), std::minus<>());
  add_solution(residual, Transposed::no, prescribed);
  return prescribed;
}

std::vector<double> CoarseOperator::solve_adjoint(std::span<const double> load) {
  std::vector<double> z(load.size());
  add_solution(load, Transposed::yes, z);
  return z;
}

std::vector<double> CoarseOperator::apply(std::span<const double> u) const {
  std::vector<double> product = matrix_.multiply(u);
  team_.all_reduce<double>(product, MPI_SUM);
  return product;
}

void CoarseOperator::add_solution(std::span<const double> load, Transposed transposed, std::span<double> u) {
  const NodeSet& free = matrix_.free();
  const Range mine = free.in_slices(matrix_.own_slices());
  std::vector<double> right_side(mine.size()), unknowns(mine.size());
  for (Index i = mine.begin; i < mine.end; ++i)
    right_side[i - mine.begin] = load[matrix_.nodes().index(free.coord(i))];
  solver_.solve(right_side, unknowns, 1, transposed);
  unknowns = team_.all_gather<double>(unknowns);
  for (Index i = 0; i < free.count(); ++i) u[matrix_.nodes().index(free.coord(i))] += unknowns[i];
}

}  // namespace nnlod
