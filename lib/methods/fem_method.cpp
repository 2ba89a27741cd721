#include "methods/registry.hpp"
#include "observe/fem_history.hpp"
#include "observe/projected_fem.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

void require_fem(const MethodTask& task) {
  require_fine_mesh_within_limits(task.discretization.mesh);
  SparseSolver::check_options("fine");
}

bool has_bounds(const MethodTask& task) {
  return task.permeability != PermeabilityDetail::upper &&
         std::ranges::any_of(task.problems, [&](const Problem& problem) {
           return flow_axis(task.discretization, problem).has_value();
         });
}

double fem_seconds(const MethodTask& task) {
  if (task.problems[0].history) return fem_history_seconds(task.discretization, task.problems);
  const Mesh& mesh = task.discretization.mesh;
  const bool blends = task.permeability == PermeabilityDetail::blend;
  return projected_fem_seconds(mesh, static_cast<int>(task.problems.size())) +
         (has_bounds(task) ? PermeabilityBounds::seconds(mesh, blends) : 0);
}

double fem_bytes(const MethodTask& task, int team_size, Detail detail) {
  const Domain& domain = task.discretization;
  if (task.problems[0].history)
    return fem_history_bytes(domain, task.problems, task.medium(), team_size, detail);
  const bool blends = task.permeability == PermeabilityDetail::blend;
  return projected_fem_bytes(domain, static_cast<int>(task.problems.size()), task.medium(), team_size) +
         (has_bounds(task) ? PermeabilityBounds::bytes(domain, blends, task.medium(), team_size) : 0);
}

std::unique_ptr<SampleSolver> fem_solver(const MethodTask& task, const Comm& team) {
  return make_fine_solver(task.discretization, task.discretization.interpolation, task.problems, team,
                          SolverPath::automatic, task.permeability,
                          task.is_level ? level_slack(task.discretization.mesh.fine_nodes()) : 1);
}

std::unique_ptr<DifferentiableSolver> differentiable_fem(const MethodTask& task) {
  return make_differentiable_solver(task.discretization, task.discretization.interpolation, task.problems[0],
                                    task.permeability);
}

}  // namespace

const MethodKind fem_method{.name = "fem",
                            .is_exact = true,
                            .merges_cells = true,
                            .require = require_fem,
                            .seconds = fem_seconds,
                            .bytes = fem_bytes,
                            .solver = fem_solver,
                            .differentiable = differentiable_fem};

}  // namespace nnlod
