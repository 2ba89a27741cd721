#include "methods/registry.hpp"
#include "observe/projected_fem.hpp"
#include "solvers/linalg/sparse_solver.hpp"

namespace nnlod {
namespace {

void require_fem(const MethodTask& task) {
  require_fine_mesh_within_limits(task.discretization.mesh);
  SparseSolver::check_options("fine");
}

double fem_seconds(const MethodTask& task) {
  return projected_fem_seconds(task.discretization.mesh, static_cast<int>(task.problems.size()));
}

double fem_bytes(const MethodTask& task, int team_size, Detail /*detail*/) {
  return projected_fem_bytes(task.discretization, static_cast<int>(task.problems.size()), task.is_tensor,
                             team_size);
}

std::unique_ptr<SampleSolver> fem_solver(const MethodTask& task, const Comm& team) {
  return make_fine_solver(task.discretization, task.problems, team);
}

}  // namespace

const MethodKind fem_method{.name = "fem",
                            .is_exact = true,
                            .merges_cells = true,
                            .require = require_fem,
                            .seconds = fem_seconds,
                            .bytes = fem_bytes,
                            .solver = fem_solver};

}  // namespace nnlod
