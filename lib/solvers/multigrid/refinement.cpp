#include "solvers/multigrid/refinement.hpp"

#include <utility>

#include "parallel/stop_request.hpp"
#include "solvers/multigrid/system_solver.hpp"

namespace nnlod {
namespace {

/// Ordinary solves leave an imbalance of 1e-10 of the flow or less. The weakest outlet keeps five digits.
constexpr double balance_tolerance = 1e-8, outlet_tolerance = 1e-5;
/// With this error in the level, each round of refinement still gains a digit.
constexpr double level_tolerance = 0.1;
/// A round that changes u and the flows by less than this share leaves a tenth of that at most.
constexpr double settled_change = 1e-9;
/// An outlet through which nothing flows never settles relative to itself. It is measured against the others
/// after so many rounds, and such a change of u. If nothing flows at all, the changes vanish.
constexpr int rounds_for_each_outlet = 4;
constexpr double rounding_change = 1e-12, vanishing_change = 1e-60;
constexpr int round_limit = 30;

/// Enough for a correction, since the next round corrects it.
constexpr StoppingRule rough{.tolerance = 1e-6, .on_islands = 1e-3};

/// Without rounding. Returns the largest correction over the largest value, on the team.
double add_correction(const NodeGrid& grid, const NodeArray<double>& correction, SplitValues& u) {
  std::array<double, 2> largest{};
  for (Index i = 0; i < grid.count(); ++i) {
    const double high = u.high[i], low = u.low[i] + correction[i];
    const double sum = high + low, taken = sum - high;
    u.high[i] = sum;
    u.low[i] = (high - (sum - taken)) + (low - taken);
    largest = {std::max(largest[0], std::abs(correction[i])), std::max(largest[1], std::abs(sum))};
  }
  grid.team().all_reduce<double>(largest, MPI_MAX);
  return largest[0] == 0 ? 0 : largest[0] / largest[1];
}

void clear_held(const StencilSystem& system, NodeArray<double>& load) {
  system.grid().clear_halo(load.data());
  for (Index i = 0; i < system.grid().count(); ++i) load[i] = system.held[i] != 0 ? 0 : load[i];
}

bool has_settled(const Flows& flows, const Flows& before, double change, int rounds) {
  if (change <= vanishing_change) return true;
  if (!(change <= settled_change) || !flows.is_balanced(balance_tolerance)) return false;
  return flows.agrees_each(before, settled_change) ||
         (rounds >= rounds_for_each_outlet && change <= rounding_change &&
          flows.agrees_overall(before, settled_change));
}

}  // namespace

bool is_accurate(const Flows& flows, double slack, double outlet_slack) {
  return flows.is_balanced(slack * balance_tolerance) && flows.resolves_each(outlet_slack * outlet_tolerance);
}

bool keeps_level(const StencilSystem& system, SystemSolver& solver) {
  if (!system.jumps.may_have_islands) return true;
  const NodeGrid& grid = system.grid();
  NodeArray<double> load, x;
  grid.team().agree([&] { load = x = NodeArray<double>(grid); });
  for (Index i = 0; i < grid.count(); ++i) x[i] = system.held[i] != 0 ? 0 : 1;
  multiply(system.stencil, x.data(), nullptr, load.data());
  clear_held(system, load);
  solver.solve(load, x, rough);
  bool is_off = false;
  for (Index i = 0; i < grid.count(); ++i)
    is_off = is_off || (system.held[i] == 0 && !(std::abs(x[i] - 1) < level_tolerance));
  return !grid.team().any(is_off);
}

std::optional<Flows> refine_solution(const StencilSystem& system, SystemSolver& solver,
                                     const ResidualInFluxForm& residual_of, NodeArray<double>& u) {
  const NodeGrid& grid = system.grid();
  SplitValues split;
  NodeArray<double> residual, correction;
  grid.team().agree([&] {
    split.high = u;
    split.low = residual = correction = NodeArray<double>(grid);
  });
  Flows before;
  double change = INFINITY;
  for (int round = 0; round <= round_limit; ++round) {
    grid.team().agree(throw_if_stop_overdue);
    grid.exchange(split.high.data());
    grid.exchange(split.low.data());
    std::ranges::fill(residual.storage(), 0.0);
    const Flows flows = residual_of(split, residual);
    if (round > 0 && has_settled(flows, before, change, round)) {
      std::copy_n(split.high.data(), grid.count(), u.data());
      return flows;
    }
    before = flows;
    clear_held(system, residual);
    // The second correction mostly just shows that the first was enough.
    StoppingRule accuracy = rough;
    if (round == 1 && change <= settled_change && !system.jumps.may_have_islands) accuracy.tolerance = 1e-2;
    solver.solve(residual, correction, accuracy);
    const double last_change = std::exchange(change, add_correction(grid, correction, split));
    // The first corrections may each replace a value that was far off.
    if (round >= rounds_for_each_outlet && change > settled_change && change > last_change / 2) break;
  }
  return std::nullopt;
}

}  // namespace nnlod
