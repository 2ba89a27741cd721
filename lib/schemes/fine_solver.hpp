#pragma once

#include "schemes/fine_operator.hpp"
#include "solvers/multigrid/medium_traits.hpp"

namespace nnlod {

/// A linear function of a solution's budget, by the weights of its entries.
struct FlowWeights {
  std::array<double, 6> inflow{};
  /// One for each of `Site::boundaries`.
  std::vector<double> boundary_inflow;
  double effective_permeability = 0;
  double storage_inflow = 0;
};

/// Q1 finite elements on the fine mesh, for some problems on one domain. Ranks own `Comm::share` of the
/// slices of the fine nodes. All but the accessors is collective; a failed solve throws SolveError on every
/// rank, and leaves the solver usable.
class FineSolver {
 public:
  FineSolver(const Domain& domain, const std::vector<Problem>& problems, const Comm& team,
             SolverPath path = SolverPath::automatic, double slack = 1);

  const NodeGrid& grid() const { return operator_.grid(); }
  /// The slices of the coefficient cells that this rank must hold.
  Range needed_slices() const { return operator_.needed_slices(); }

  /// Prepares for any number of solves.
  void factor(const Medium& medium) { operator_.factor(medium); }
  /// The budget of one of the problems, and with `Detail::fine` the values at the fine nodes.
  Solution solve(std::size_t problem, Detail detail);
  /// Adds a problem, or replaces the one that an earlier call added. Returns its number.
  std::size_t set_further_problem(const Domain& domain, const Problem& problem);

  /// The last solution less its `datum`, and 0 at inactive nodes.
  const NodeArray<double>& values() const { return u_; }
  double datum() const { return loads_[solved_].datum; }

  /// On one rank, for a scalar medium. Adds the derivative of a function of the last solution by ln A of each
  /// cell. The function is `by_node` . u, and the weighted budget.
  ///
  /// It has the form l . u + w . (K u - load), where w lives on the held nodes. Let the adjoint v equal w
  /// there, and solve K v = -l elsewhere. A change dK then changes the function by v . dK u.
  void add_gradient(const NodeArray<double>& by_node, const FlowWeights& weights, std::span<double> by_log);
  /// Likewise: each cell's part of u . K u, without the leakage.
  void add_cell_energies(std::span<double> by_cell) const { operator_.add_cell_energies(u_, u_, by_cell); }

 private:
  FineOperator operator_;
  /// That of `StencilSolver`.
  double slack_;
  std::vector<NodeLoad> loads_;
  std::size_t own_problems_, solved_ = 0;
  NodeArray<double> u_, adjoint_;
};

/// Throws InputError if the fine system is too large for 32-bit indices.
void require_fine_mesh_within_limits(const Mesh& mesh);

/// Estimates for a sample with this many problems: the memory of one rank of a team, and core seconds.
double fine_solver_bytes(const Domain& domain, int problems, const MediumTraits& medium, int team_size);
double fine_solver_seconds(const Mesh& mesh, int problems = 1);

}  // namespace nnlod
