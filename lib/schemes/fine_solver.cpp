#include "schemes/fine_solver.hpp"

#include <cmath>

#include "core/error.hpp"
#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

/// The adjoint is iterated to 1e-9, not further: no difference of two gradients is taken.
constexpr double adjoint_slack = 1e-9 / StencilSolver::tolerance;

}  // namespace

FineSolver::FineSolver(const Domain& domain, const std::vector<Problem>& problems, const Comm& team,
                       SolverPath path, double slack)
    : operator_(domain, team, static_cast<int>(problems.size()), path),
      slack_(slack),
      own_problems_(problems.size()) {
  for (const Problem& problem : problems)
    loads_.push_back(fine_load(domain, problem, grid(), operator_.boundary()));
  team.agree([&] { u_ = NodeArray<double>(grid()); });
}

Solution FineSolver::solve(std::size_t problem, Detail detail) {
  solved_ = problem;
  Solution solution;
  loads_[problem].report(operator_.solve(loads_[problem], u_, slack_), solution);
  if (!has(detail, Detail::fine)) return solution;
  grid().team().agree([&] { solution.fine = Slab(grid().nodes(), grid().own()); });
  std::transform(u_.data(), u_.data() + grid().count(), solution.fine.values.begin(),
                 [level = datum()](double value) { return value + level; });
  for (const Index node : operator_.boundary().inactive()) solution.fine.values[node] = NAN;
  return solution;
}

std::size_t FineSolver::set_further_problem(const Domain& domain, const Problem& problem) {
  if (loads_.size() > own_problems_) loads_.pop_back();
  loads_.push_back(fine_load(domain, problem, grid(), operator_.boundary()));
  return own_problems_;
}

void FineSolver::add_gradient(const NodeArray<double>& by_node, const FlowWeights& weights,
                              std::span<double> by_log) {
  const NodeLoad& load = loads_[solved_];
  std::vector<double> by_outlet(weights.inflow.begin(), weights.inflow.end());
  by_outlet.insert(by_outlet.end(), weights.boundary_inflow.begin(), weights.boundary_inflow.end());
  if (const std::optional<FlowCell>& flow = load.flow())
    by_outlet[flow->face] += flow->permeability_per_inflow * weights.effective_permeability;

  if (adjoint_.empty()) adjoint_ = NodeArray<double>(grid());
  operator_.solve(adjoint_load(load, grid(), operator_.boundary(), by_node, by_outlet), adjoint_,
                  adjoint_slack);
  operator_.add_cell_energies(adjoint_, u_, by_log);
  if (!std::ranges::all_of(by_log, [](double value) { return std::isfinite(value); }))
    throw SolveError("the gradient is not finite; lower the contrast of the field, or the weights");
}

void require_fine_mesh_within_limits(const Mesh& mesh) {
  double nodes = 1;
  for (int axis = 0; axis < mesh.dim; ++axis) nodes *= 1.0 * mesh.cells().extent[axis] * mesh.refine + 1;
  if (nodes > 2e9)
    throw InputError("mesh.refine: fem takes at most 2e9 fine nodes, not {:.3g}; lower it, or mesh.cells",
                     nodes);
}

double fine_solver_bytes(const Domain& domain, int problems, const MediumTraits& medium, int team_size) {
  const Box nodes = domain.mesh.fine_nodes();
  const int stencil_arrays = (medium.is_tensor ? nodes.dim : 1) + (domain.site.boundaries().empty() ? 0 : 2);
  // Beside the stencil: u, its product and the loads.
  return (8.0 * (stencil_arrays + 2 + problems) + 1) * node_array_length(nodes, team_size) +
         stencil_solver_bytes("fine", nodes, problems, team_size, 8.0 * stencil_arrays, medium);
}

double fine_solver_seconds(const Mesh& mesh, int problems) {
  return 1e-8 * static_cast<double>(mesh.cells().count()) +
         stencil_solver_seconds(mesh.fine_nodes(), problems) + problems * 2e-6;
}

}  // namespace nnlod
