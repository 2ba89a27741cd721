#include "solvers/multigrid/stencil_solver.hpp"

#include <cmath>
#include <map>

#include "core/error.hpp"
#include "parallel/memory.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "solvers/multigrid/solver_costs.hpp"
#include "solvers/multigrid/solver_paths.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// What options may add to the tolerance of the budget.
constexpr double options_slack = 1e4;
/// Less memory than this is not worth a look at what is there.
constexpr double negligible_bytes = 4e6;

std::unique_ptr<SystemSolver> make_solver(SolverPath path, const std::string& name, const NodeGrid& grid) {
  if (path == SolverPath::elimination)
    return grid.dim() == 1 ? make_line_solver(name) : make_elimination_solver(name);
  if (path == SolverPath::layered)
    return make_transposed_solver(grid, make_multigrid_solver(name, Coarsening::lines));
  if (path == SolverPath::row_sums) return make_row_sum_solver(name);
  if (path == SolverPath::assembled) return make_assembled_solver(name, grid.team());
  return make_multigrid_solver(
      name, path == SolverPath::geometric ? Coarsening::geometric : Coarsening::aggregated);
}

}  // namespace

struct StencilSolver::State {
  std::string name;
  LoadCount loads;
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
  /// What they need beyond the bytes that were counted.
  MemoryClaim claim{};
  /// The least that a way needs which this system has passed over.
  double least_missed = INFINITY;
  Index iterations = 0;
  NodeArray<double> defect{}, correction{};

  void release_solvers() {
    solvers.clear();
    claim.resize(0);
  }

  /// Whether the next way fits, once the solvers of earlier systems are gone. Throws if no other is left.
  bool find_memory() {
    const double bytes = path_bytes(paths.front(), *system);
    if (bytes <= negligible_bytes) return true;
    release_solvers();
    const double counted = counted_bytes(*system, loads, has_options);
    if (forced != SolverPath::automatic || bytes <= counted) return true;
    const double room = system->grid().team().min(MemoryClaim::room(counted));
    if (bytes <= room) {
      claim.resize(bytes - counted);
      return true;
    }
    least_missed = std::min(least_missed, bytes);
    if (paths.size() > 1) return false;
    throw MemoryShortage(
        "the {} solve failed (this field needs at least {:.0f} MB more on a rank than the job has); "
        "give it more memory, or lower the contrast of the field",
        name, std::ceil((least_missed - room) / 1e6));
  }

  void attempt(const std::function<void(SystemSolver&)>& work) {
    for (;; paths.erase(paths.begin())) {
      if (!solvers[paths.front()] && !find_memory()) continue;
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

  void solve(const NodeArray<double>& load, NodeArray<double>& x, double slack, double reference = 0) {
    StoppingRule accuracy{.reference = reference};
    if (slack > 1 || (!has_options && system->grid().nodes().count() > small_grid_nodes))
      accuracy.tolerance = slack * tolerance;
    accuracy.on_islands *= std::min(slack, 1e4);
    attempt([&](SystemSolver& solver) { iterations += solver.solve(load, x, accuracy); });
  }
};

StencilSolver::StencilSolver(std::string name, LoadCount loads, SolverPath path)
    : state_(new State{std::move(name), loads, path}) {
  if (path == SolverPath::automatic && needs_assembled_matrix(state_->name))
    state_->forced = SolverPath::assembled;
}

StencilSolver::~StencilSolver() = default;

void StencilSolver::expect_loads(LoadCount loads) { state_->loads = loads; }
SolverPath StencilSolver::path() const { return state_->paths.front(); }
Index StencilSolver::iterations() const { return state_->iterations; }

void StencilSolver::factor(const StencilSystem& system) {
  State& state = *state_;
  state.system = &system;
  if (system.grid().team().any(!std::ranges::equal(system.held.storage(), state.held.storage()))) {
    state.release_solvers();
    system.grid().team().agree([&] { state.held = system.held; });
  }
  state.paths = state.forced == SolverPath::automatic ? line_up(system, state.loads, state.has_options)
                                                      : std::vector{state.forced};
  state.factored = false;
  state.least_missed = INFINITY;
  state.attempt([](SystemSolver&) {});
}

void StencilSolver::solve(const NodeArray<double>& load, NodeArray<double>& x, double slack) {
  state_->solve(load, x, slack);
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
  state.solve(state.defect, state.correction, slack, std::sqrt(grid.team().sum(squares)));
  for (Index i = 0; i < grid.count(); ++i) x[i] -= state.correction[i];
}

void StencilSolver::precondition(const NodeArray<double>& load, NodeArray<double>& x) {
  state_->attempt([&](SystemSolver& solver) { state_->iterations += solver.precondition(load, x); });
}

bool StencilSolver::solve_block(std::span<double> values) {
  bool is_solved = false;
  state_->attempt([&](SystemSolver& solver) { is_solved = solver.solve_block(values); });
  return is_solved;
}

bool StencilSolver::is_accurate(const Flows& flows, double slack) const {
  if (state_->has_options) return nnlod::is_accurate(flows, std::max(slack, options_slack), options_slack);
  return nnlod::is_accurate(flows, slack, std::max(slack / 100, 1.0));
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
