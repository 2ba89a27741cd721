#include "volumes/volume_costs.hpp"

#include "core/error.hpp"
#include "schemes/two_point.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "solvers/multigrid/solver_costs.hpp"
#include "time/time_plan.hpp"

namespace nnlod {
namespace {

/// In linear solves, with their factorization: what Newton's method takes for a steady state, and for a step.
constexpr double newton_solves = 5, newton_step_solves = 1.5;
/// A linear step in time takes this share of a steady solve.
constexpr double linear_step_solves = 0.6;
/// Under error control, a history that is not linear takes about so many steps: at all, after each jump of
/// the data, and for each output.
constexpr double least_steps = 250, steps_per_jump = 50, steps_per_output = 6;
/// Arrays over the nodes, of a linear balance with its solver and what Newton's method adds to them. GMRES
/// may take 60 of those.
constexpr double balance_arrays = 14, newton_arrays = 8, water_table_arrays = 84;

bool has_table(const Domain& domain) { return domain.water_table && domain.water_table->has_convertible(); }

bool stores_water(const History& history) {
  double steady_until = 0;
  for (const History::Span& span : history.steady)
    steady_until = span.begin <= steady_until ? span.end : steady_until;
  return steady_until < history.outputs.back();
}

}  // namespace

bool is_linear(const Domain& domain, std::span<const Problem> problems) {
  return !has_table(domain) && std::ranges::none_of(problems, [&](const Problem& one) {
    return has_bounded_leakage(domain.site, one);
  });
}

bool is_solved_whole(const Domain& domain) {
  return domain.particles ||
         (has_table(domain) && domain.water_table->formulation == WaterTable::Formulation::standard);
}

void require_volumes(const Domain& domain, std::span<const Problem> problems, int merge) {
  double volumes = 1;
  for (int axis = 0; axis < domain.mesh.dim; ++axis)
    volumes *=
        1.0 * domain.mesh.cells().extent[axis] * (axis == 2 && has_table(domain) ? 1 : domain.mesh.refine);
  if (volumes > 2e9)
    throw InputError("mesh.refine: fv takes at most 2e9 fine cells, not {:.3g}; lower it, or mesh.cells",
                     volumes);
  SparseSolver::check_options("fine");
  if (merge > 1 && domain.particles)
    throw InputError("fv/{} tracks no particles; leave out that level", merge);
  const History* history = problems[0].history.get();
  if (history != nullptr && domain.particles)
    throw InputError("particles move in steady flow only; leave out time.outputs, or the particles");
  if (history != nullptr && has_table(domain) && domain.water_table->specific_yield.empty() &&
      stores_water(*history) && std::ranges::count(domain.water_table->storage_convertible, 1) > 0)
    throw InputError(
        "water_table.specific_yield: a water table in time needs it; give a number, or its file");
}

double volume_solver_seconds(const Domain& domain, std::span<const Problem> problems, int merge) {
  const VolumeLayout layout(domain, merge);
  const bool linear = is_linear(domain, problems);
  const double reading =
      (layout.is_merged() ? 4e-9 : 1e-8 * domain.mesh.dim) * static_cast<double>(layout.fine_cells.count());
  const auto count = static_cast<int>(problems.size());
  if (linear && !problems[0].history) return two_point_seconds(domain, count, merge) + count * reading;
  const double solve =
      2e-8 * static_cast<double>(layout.nodes.count()) + stencil_solver_seconds(layout.solver_nodes(), 1);
  double seconds = 1e-8 * static_cast<double>(layout.fine_cells.count());
  for (const Problem& problem : problems) {
    double solves = newton_solves, readings = 1;
    if (problem.history) {
      const TimePlan plan(domain, problem);
      const bool has_steps = !problem.history->steps.empty();
      const double steps = linear || has_steps
                               ? plan.work().solves
                               : least_steps + steps_per_jump * static_cast<double>(plan.jumps().size()) +
                                     steps_per_output * static_cast<double>(solution_count(problem));
      solves = linear ? linear_step_solves * steps : newton_solves + newton_step_solves * steps;
      readings = linear && !has_steps ? steps : static_cast<double>(solution_count(problem));
    }
    seconds += solves * solve + readings * reading;
  }
  return seconds;
}

double volume_solver_bytes(const Domain& domain, std::span<const Problem> problems, int merge,
                           const MediumTraits& medium, int team_size, Detail detail) {
  const VolumeLayout layout(domain, merge);
  const int ranks = is_solved_whole(domain) ? 1 : team_size;
  const bool linear = is_linear(domain, problems);
  const auto count = static_cast<double>(problems.size()), cells = static_cast<double>(layout.cells.count());
  const auto fine_nodes = static_cast<double>(domain.mesh.fine_nodes().count());
  const double row =
      2.0 * static_cast<double>(domain.mesh.coarse_nodes().count()) +
      cells * ((has(detail, Detail::cell_values) ? 1 : 0) + (has(detail, Detail::cell_nodes) ? 1 : 0) +
               (has(detail, Detail::face_flows) ? domain.mesh.dim : 0)) +
      (has(detail, Detail::fine) ? fine_nodes / team_size : 0);
  double arrays = count, rows = 1 + count * static_cast<double>(solution_count(problems[0]));
  if (!linear || problems[0].history || domain.particles || has(detail, Detail::face_flows))
    arrays += balance_arrays;
  if (!linear) arrays += newton_arrays + (has_table(domain) ? water_table_arrays : 0);
  if (domain.particles) arrays += domain.mesh.dim + 6;
  double loads = linear ? count : 1;
  if (problems[0].history) {
    const TimePlan::Work work = linear ? TimePlan(domain, problems[0]).work() : TimePlan::Work{1, 1, 8};
    const double states = work.states;
    loads = std::clamp(work.solves / std::max(work.factorizations, 1.0), 1.0, 1e6);
    arrays += states * (has_table(domain) ? 4 : 1);
    rows += states;
  }
  // Every rank reads all of u.
  const double whole = 9.0 * static_cast<double>(layout.nodes.count()) +
                       (domain.mesh.geometry || domain.water_table ? 0 : 8 * fine_nodes) + 2 * cells;
  return two_point_bytes(domain, medium, ranks, static_cast<int>(loads), merge) +
         8 * (arrays * node_array_length(layout.solver_nodes(), ranks) + rows * row) + whole;
}

}  // namespace nnlod
