#include "lod/coarse_system.hpp"

#include "grid/window.hpp"

namespace nnlod {
namespace {

/// The matrix times `x`, in this rank's rows; 0 in the others.
std::vector<double> multiply(const CsrMatrix& matrix, const std::vector<double>& x) {
  std::vector<double> product(x.size());
  for (Index i = 0; i < matrix.rows.size(); ++i) {
    double sum = 0;
    for (int k = matrix.indptr[i]; k < matrix.indptr[i + 1]; ++k)
      sum += matrix.data[k] * x[matrix.indices[k]];
    product[matrix.rows.begin + i] = sum;
  }
  return product;
}

}  // namespace

CoarseSystem::CoarseSystem(const Discretization& discretization, const std::vector<Problem>& problems,
                           const Comm& team)
    : team_(team), matrix_(discretization, team), solver_(team, "coarse", SparseMethod::lu) {
  for (const Problem& problem : problems) problems_.emplace_back(discretization, problem, team);
  const Box nodes = discretization.mesh.coarse_nodes();
  const Window free = free_window(nodes, dirichlet_sides(discretization.faces));
  for (const Coord node : free.box) free_nodes_.push_back(nodes.index(free.origin + node));
}

std::vector<Solution> CoarseSystem::solve(std::span<const double> rows) {
  matrix_.assemble(rows);
  solver_.set_matrix(matrix_.free_nodes());
  std::vector<Solution> solutions;
  solutions.reserve(problems_.size());
  for (const CoarseProblem& problem : problems_) solutions.push_back(solve(problem));
  return solutions;
}

Solution CoarseSystem::solve(const CoarseProblem& problem) {
  std::vector<double> u = problem.boundary_values();
  const std::vector<double> lifted = multiply(matrix_.all_nodes(), u);
  const Range mine = matrix_.free_nodes().rows;
  std::vector<double> right_side(mine.size());
  for (Index i = 0; i < mine.size(); ++i) {
    const Index node = free_nodes_[mine.begin + i];
    right_side[i] = problem.load()[node] - lifted[node];
  }
  std::vector<double> unknowns(mine.size());
  solver_.solve(right_side, unknowns);
  unknowns = team_.all_gather<double>(unknowns);
  for (std::size_t i = 0; i < unknowns.size(); ++i) u[free_nodes_[i]] = unknowns[i];

  std::vector<double> energy_products = multiply(matrix_.all_nodes(), u);
  team_.all_reduce<double>(energy_products, MPI_SUM);
  return problem.solution(std::move(u), energy_products);
}

}  // namespace nnlod
