#include "solvers/multigrid/stencil_solver.hpp"

#include <cmath>
#include <map>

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

struct StencilSolver::State {
  std::string name;
  int loads;
  SolverPath forced;
  bool has_options = has_petsc_options(name + "_");
  const StencilSystem* system = nullptr;
  /// Those that the solvers were made for.
  HeldNodes held{};
  /// Those that are left to try on this system.
  std::vector<SolverPath> paths{};
  bool factored = false;
  /// Whether the factors have passed `keeps_level`.
  bool has_kept_level = false;
  std::map<SolverPath, std::unique_ptr<SystemSolver>> solvers{};
  Index iterations = 0;
  NodeArray<double> defect{}, correction{};

  void attempt(const std::function<void(SystemSolver&)>& work) {
    for (;; paths.erase(paths.begin())) {
      std::unique_ptr<SystemSolver>& solver = solvers[paths.front()];
      try {
        if (!solver) solver = make_solver(paths.front(), name, system->grid());
        if (!factored) {
          has_kept_level = false;
          solver->factor(*system);
        }
        factored = true;
        return work(*solver);
      } catch (const SolveError&) {
        // It may hold numbers that are not finite, and the next one needs its memory.
        solver.reset();
        factored = false;
        if (paths.size() == 1) throw;
      }
    }
  }

  void solve(const NodeArray<double>& load, NodeArray<double>& x, const Accuracy& accuracy) {
    attempt([&](SystemSolver& solver) { iterations += solver.solve(load, x, accuracy); });
  }
};

StencilSolver::StencilSolver(std::string name, int loads, SolverPath path)
    : state_(new State{std::move(name), loads, path}) {
  if (path == SolverPath::automatic && needs_assembled_matrix(state_->name))
    state_->forced = SolverPath::assembled;
}

StencilSolver::~StencilSolver() = default;

void StencilSolver::expect_loads(int loads) { state_->loads = loads; }
SolverPath StencilSolver::path() const { return state_->paths.front(); }
Index StencilSolver::iterations() const { return state_->iterations; }

void StencilSolver::factor(const StencilSystem& system) {
  State& state = *state_;
  state.system = &system;
  if (system.grid().team().any(!std::ranges::equal(system.held.storage(), state.held.storage()))) {
    state.solvers.clear();
    system.grid().team().agree([&] { state.held = system.held; });
  }
  state.paths = state.forced == SolverPath::automatic ? line_up(system, state.loads, state.has_options)
                                                      : std::vector{state.forced};
  state.factored = false;
  state.attempt([](SystemSolver&) {});
}

void StencilSolver::solve(const NodeArray<double>& load, NodeArray<double>& x, double slack) {
  state_->solve(load, x, {slack * 1e-12});
}

void StencilSolver::improve(const NodeArray<double>& load, NodeArray<double>& x, double slack) {
  State& state = *state_;
  const StencilSystem& system = *state.system;
  const NodeGrid& grid = system.grid();
  if (state.defect.empty())
    grid.team().agree([&] { state.defect = state.correction = NodeArray<double>(grid); });
  multiply(system.stencil, x.data(), load.data(), state.defect.data());
  double squares = 0;
  for (Index i = 0; i < grid.count(); ++i) {
    if (system.held[i] != 0) state.defect[i] = 0;
    squares += x[i] * x[i];
  }
  state.solve(state.defect, state.correction, {slack * tolerance, std::sqrt(grid.team().sum(squares))});
  for (Index i = 0; i < grid.count(); ++i) x[i] -= state.correction[i];
}

void StencilSolver::precondition(const NodeArray<double>& load, NodeArray<double>& x) {
  state_->attempt([&](SystemSolver& solver) { state_->iterations += solver.precondition(load, x); });
}

bool StencilSolver::is_accurate(const Flows& flows, double slack) const {
  return nnlod::is_accurate(flows, state_->has_options ? std::max(slack, options_slack) : slack);
}

Flows StencilSolver::refine(const ResidualInFluxForm& residual_of, NodeArray<double>& u) {
  State& state = *state_;
  const StencilSystem& system = *state.system;
  std::optional<Flows> flows;
  state.attempt([&](SystemSolver& solver) {
    state.has_kept_level = state.has_kept_level || keeps_level(system, solver);
    if (state.has_kept_level) flows = refine_solution(system, solver, residual_of, u);
    if (flows) return;
    // What this way found may be far worse than no start.
    for (Index i = 0; i < system.grid().count(); ++i) u[i] = system.held[i] != 0 ? u[i] : 0;
    throw SolveError(
        "the {} solve failed (rounding leaves its solution or its flows undetermined); lower the contrast of "
        "the field, or use cells that are less elongated",
        state.name);
  });
  return flows.value();
}

}  // namespace nnlod
