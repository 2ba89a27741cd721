#include "solvers/multigrid/stencil_solver.hpp"

#include "core/error.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "solvers/multigrid/solver_costs.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// Coarse grids cope with steep jumps up to this size, at no more than this share of the faces.
constexpr double geometric_jump_limit = 1e7;
constexpr double geometric_steep_share = 3e-3;
/// Beyond this jump, single precision cannot tell the values within an island apart.
constexpr double aggregated_jump_limit = 1e9;
/// Beyond this one, a diagonal has no digit left for what ties an island to the rest.
constexpr double diagonal_jump_limit = 1e14;
/// What options may add to the tolerance of the budget.
constexpr double options_slack = 1e4;
/// Times over that of the geometric path on a mild field: its own beyond a rough jump, and the aggregated
/// path's.
constexpr double rough_jump = 5e3, rough_slowdown = 3, aggregated_slowdown = 8;

std::vector<SolverPath> line_up(const StencilSystem& system, int loads, bool has_options) {
  const Box& nodes = system.grid().nodes();
  const int team_size = system.grid().team().size();
  const bool may_eliminate = !has_options && can_eliminate(nodes, team_size);
  const auto elimination_beats = [&](double slowdown) {
    return may_eliminate && prefers_elimination(nodes, loads, slowdown);
  };
  const auto [jump, steep_share] = system.jumps;
  const bool may_iterate = nodes.dim > 1 && jump <= aggregated_jump_limit;
  const bool may_gather = !has_options && can_eliminate(nodes, 1);
  std::vector<SolverPath> paths;
  if (may_iterate && jump <= geometric_jump_limit && steep_share <= geometric_steep_share &&
      !elimination_beats(jump > rough_jump ? rough_slowdown : 1))
    paths.push_back(SolverPath::geometric);
  if (may_iterate && !elimination_beats(aggregated_slowdown)) paths.push_back(SolverPath::aggregated);
  // The elimination along a line has no diagonals.
  if (jump <= diagonal_jump_limit || !may_gather || (nodes.dim == 1 && may_eliminate))
    paths.push_back(may_eliminate ? SolverPath::elimination : SolverPath::assembled);
  if (may_gather) paths.push_back(SolverPath::row_sums);
  return paths;
}

std::unique_ptr<SystemSolver> make_solver(SolverPath path, const std::string& name, const NodeGrid& grid) {
  if (path == SolverPath::elimination)
    return grid.dim() == 1 ? make_line_solver(name) : make_elimination_solver(name);
  if (path == SolverPath::row_sums) return make_row_sum_solver(name);
  if (path == SolverPath::assembled) return make_assembled_solver(name, grid.team());
  return make_multigrid_solver(
      name, path == SolverPath::geometric ? Coarsening::geometric : Coarsening::aggregated);
}

}  // namespace

StencilSolver::StencilSolver(std::string name, int loads, SolverPath path)
    : name_(std::move(name)), loads_(loads), forced_(path), has_options_(has_petsc_options(name_ + "_")) {
  if (path == SolverPath::automatic && needs_assembled_matrix(name_)) forced_ = SolverPath::assembled;
}

StencilSolver::~StencilSolver() = default;

void StencilSolver::factor(const StencilSystem& system) {
  system_ = &system;
  paths_ = forced_ == SolverPath::automatic ? line_up(system, loads_, has_options_) : std::vector{forced_};
  factored_ = false;
  attempt([](SystemSolver&) {});
}

void StencilSolver::solve(const NodeArray<double>& load, NodeArray<double>& x, double slack) {
  attempt([&](SystemSolver& solver) { solver.solve(load, x, slack); });
}

bool StencilSolver::is_accurate(const Flows& flows, double slack) const {
  return nnlod::is_accurate(flows, has_options_ ? std::max(slack, options_slack) : slack);
}

Flows StencilSolver::refine(const ResidualInFluxForm& residual_of, NodeArray<double>& u) {
  std::optional<Flows> flows;
  attempt([&](SystemSolver& solver) {
    keeps_level_ = keeps_level_ || keeps_level(*system_, solver);
    if (keeps_level_) flows = refine_solution(*system_, solver, residual_of, u);
    if (flows) return;
    // What this way found may be far worse than no start.
    for (Index i = 0; i < system_->grid().count(); ++i) u[i] = system_->held[i] != 0 ? u[i] : 0;
    throw SolveError(
        "the {} solve failed (rounding leaves its solution or its flows undetermined); lower the contrast of "
        "the "
        "field, or use cells that are less elongated",
        name_);
  });
  return flows.value();
}

void StencilSolver::attempt(const std::function<void(SystemSolver&)>& work) {
  for (;; paths_.erase(paths_.begin())) {
    std::unique_ptr<SystemSolver>& solver = solvers_[path()];
    try {
      if (!solver) solver = make_solver(path(), name_, system_->grid());
      if (!factored_) {
        keeps_level_ = false;
        solver->factor(*system_);
      }
      factored_ = true;
      return work(*solver);
    } catch (const SolveError&) {
      // It may hold numbers that are not finite, and the next one needs its memory.
      solver.reset();
      factored_ = false;
      if (paths_.size() == 1) throw;
    }
  }
}

}  // namespace nnlod
