#include "methods/registry.hpp"
#include "volumes/volume_costs.hpp"
#include "volumes/volume_solver.hpp"

namespace nnlod {
namespace {

void require_fv(const MethodTask& task) { require_volumes(task.discretization, task.problems, task.merge); }

double fv_seconds(const MethodTask& task) {
  return volume_solver_seconds(task.discretization, task.problems, task.merge);
}

double fv_bytes(const MethodTask& task, int team_size, Detail detail) {
  return volume_solver_bytes(task.discretization, task.problems, task.merge, task.medium(), team_size,
                             detail);
}

std::unique_ptr<SampleSolver> fv_solver(const MethodTask& task, const Comm& team) {
  return make_volume_solver(task.discretization, task.problems, team, task.merge);
}

std::unique_ptr<DifferentiableSolver> differentiable_fv(const MethodTask& task) {
  return make_differentiable_volumes(task.discretization, task.problems[0], task.merge);
}

}  // namespace

const MethodKind fv_method{.name = "fv",
                           .is_exact = true,
                           .merges_cells = true,
                           .has_cells = true,
                           .require = require_fv,
                           .seconds = fv_seconds,
                           .bytes = fv_bytes,
                           .solver = fv_solver,
                           .differentiable = differentiable_fv};

}  // namespace nnlod
