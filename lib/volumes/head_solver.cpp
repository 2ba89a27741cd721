#include "volumes/head_solver.hpp"

#include <numeric>

#include "domain/geometry.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// Newton's method ends once a step is below the first share of the range of the heads, and the volumes'
/// balances together miss less than the second share of all that enters and leaves. As it converges faster
/// than linearly, the error is then far below that step.
constexpr double step_tolerance = 1e-5, balance_tolerance = 1e-7;
/// After a step below this share of that range, dry cells are wetted and all slopes are exact.
constexpr double near_share = 2e-3;
/// Of the step, for a stage of continuation.
constexpr double stage_tolerance = 1e-3;
/// Steps since cells last fell dry or were wetted: in all, in a stage, and before damping starts.
constexpr int newton_step_limit = 80, stage_step_limit = 20, undamped_steps = 5;
constexpr int island_steps = 17;
/// The method has lost its way once the range of the heads is this many times that of its first steps.
constexpr double runaway_factor = 10;
/// Heads whose range has grown by this factor have so few digits that any imbalance passes for rounding.
constexpr double digitless_factor = 1e6;
constexpr int stage_limit = 200;
constexpr double first_restraint = 1e-2, last_restraint = 1e-9, greatest_restraint = 1e4;
/// Of all that enters and leaves: a solution whose flows are less certain is refined.
constexpr double flow_tolerance = 1e-6;
/// Of a linear solve: its error beside the change of u in a step in time.
constexpr double linear_step_tolerance = 1e-7;
constexpr int linear_round_limit = 3;
/// Refinement settles to 1e-9 of the flows, so it must count this many times the rounding of storage among
/// them.
constexpr double storage_allowance = 4e9;
/// The share of its thickness that a cell has at least in a first guess.
constexpr double guessed_share = 0.2;
/// A cell with less is dry in a guess from the other formulation.
constexpr double least_wet_share = 1e-8;

}  // namespace

HeadSolver::HeadSolver(const Volumes& volumes, const History* history, bool is_linear, int loads)
    : balance_(volumes, history), jacobian_(balance_, loads) {
  const Comm& team = volumes.grid.team();
  std::array<double, 2> sums{};
  team.agree([&] {
    step_ = NodeArray<double>(volumes.grid.node_grid());
    if (!is_linear) limits_.emplace(balance_);
    for (Index node = 0; node < volumes.grid.own().size(); ++node) {
      if (balance_.saturation().is_convertible(node))
        sums = {sums[0] + balance_.saturation().height(node), sums[1] + 1};
    }
  });
  team.all_reduce<double>(sums, MPI_SUM);
  thickness_ = sums[0] / std::max(sums[1], 1.0);
}

void HeadSolver::start_from(std::span<const double> heads) {
  std::ranges::copy(heads, balance_.u.data());
  const Saturation& saturation = balance_.saturation();
  for (Index node = 0; node < std::ssize(heads) && balance_.drops_dry_cells(); ++node)
    balance_.dry[node] = saturation.is_convertible(node) && heads[node] <= saturation.base(node) ? 1 : 0;
}

void HeadSolver::restore(const Checkpoint& checkpoint) {
  balance_.u = checkpoint.u;
  balance_.dry = checkpoint.dry;
  balance_.set_load(balance_.load());
}

bool HeadSolver::is_negligible(double flow) const {
  return flow <= flow_tolerance * balance_.sums().gross + 4 * balance_.sums().storage_rounding;
}

/// Outlets whose flows are all lost in rounding may sum to 0 too, but their nodes then miss those flows.
bool HeadSolver::budget_closes() const {
  const Balance::Sums& sums = balance_.sums();
  return is_negligible(std::abs(sums.net)) && is_negligible(std::min(sums.missed, sums.outlet_rounding));
}

void HeadSolver::resolve_link_flows() {
  if (!is_negligible(std::min(balance_.sums().missed, balance_.sums().rounding))) refine();
}

void HeadSolver::refine() {
  const VolumeGrid& grid = balance_.grid();
  grid.team().agree([&] { balance_.remainder = NodeArray<double>(grid.node_grid()); });
  if (is_linear()) return refine_linear();
  if (!iterate(newton_step_limit, step_tolerance)) {
    throw shortage_.value_or(SolveError(
        "rounding leaves the flows of fv undetermined; lower the contrast of the field, or the largest "
        "conductances"));
  }
  limits_.value().level_dry_cells();
}

void HeadSolver::refine_linear() {
  balance_.evaluate(Balance::Slopes::exact);
  jacobian_.update();
  const auto residual_of = [&](const SplitValues& u, NodeArray<double>& residual) {
    balance_.u = u.high;
    balance_.remainder = u.low;
    balance_.evaluate(Balance::Slopes::none);
    for (Index node = 0; node < balance_.grid().own().size(); ++node)
      residual[node] += balance_.gains()[node] / balance_.links().scale();
    const std::span<const double> budget = balance_.budget();
    Flows flows;
    flows.reset(std::ssize(budget), 0,
                balance_.sums().gross + storage_allowance * balance_.sums().storage_rounding);
    for (int row = 0; row < std::ssize(budget); ++row) flows.add(row, budget[row]);
    return flows;
  };
  jacobian_.refine(residual_of, balance_.u);
}

void HeadSolver::solve_linear() {
  balance_.evaluate(Balance::Slopes::exact);
  jacobian_.update();
  for (int round = 0; round < linear_round_limit && !jacobian_.may_hide_errors(); ++round) {
    jacobian_.solve(balance_.gains().data(), step_, balance_.shift > 0 ? linear_step_tolerance : 0);
    for (Index node = 0; node < balance_.grid().own().size(); ++node) balance_.u[node] += step_[node];
    balance_.evaluate(Balance::Slopes::none);
    if (budget_closes()) return;
  }
  refine();
}

void HeadSolver::guess_saturated() {
  const Index count = balance_.grid().own().size();
  const VolumeLoad& load = balance_.load();
  // Starting at a boundary's value keeps the digits of a loose solve.
  double level = -INFINITY;
  for (const VolumeLoad::Held& held : load.held) level = std::max(level, held.value);
  for (const VolumeLoad::Leak& leak : load.leaks) level = std::max(level, leak.value);
  level = balance_.grid().team().max(level);
  std::fill_n(balance_.u.data(), count, std::isfinite(level) ? level : 0);
  std::ranges::fill(balance_.dry.storage(), 0);
  balance_.set_load(load);
  balance_.evaluate(Balance::Slopes::saturated);
  jacobian_.update();
  jacobian_.solve(balance_.gains().data(), step_, 1e-3);
  const Saturation& saturation = balance_.saturation();
  for (Index node = 0; node < count; ++node) {
    if (balance_.held[node] != 0) continue;
    double& head = balance_.u[node];
    head += step_[node];
    if (saturation.is_convertible(node) &&
        (balance_.drops_dry_cells() || balance_.downwards(node) <= balance_.sideways(node)))
      head = std::max(head, saturation.base(node) + guessed_share * saturation.height(node));
  }
}

/// The range of the heads, unless they are nearly level.
double HeadSolver::head_scale() const {
  std::array<double, 2> largest{-INFINITY, -INFINITY};
  const auto include = [&](double head) {
    largest = {std::max(largest[0], head), std::max(largest[1], -head)};
  };
  const double* heads = balance_.u.data();
  const std::uint8_t* is_held = balance_.held.data();
  // Few heads are new extremes, so this test is cheaper than a chain of maxima.
  for (Index node = 0, count = balance_.grid().own().size(); node < count; ++node) {
    if ((heads[node] > largest[0] || -heads[node] > largest[1]) && is_held[node] == 0) include(heads[node]);
  }
  for (const VolumeLoad::Held& held : balance_.load().held) include(held.value);
  balance_.grid().team().all_reduce<double>(largest, MPI_MAX);
  return std::max({largest[0] + largest[1], 1e-2 * thickness_, 1e-6 * largest[0], 1e-6 * largest[1]});
}

/// Sets `step_`, and says whether it is of use.
bool HeadSolver::take_step(double tolerance) {
  ++steps_;
  try {
    jacobian_.update();
    jacobian_.solve(balance_.gains().data(), step_, tolerance);
  } catch (const SolveError& error) {
    if (dynamic_cast<const MemoryShortage*>(&error) != nullptr) shortage_ = error;
    jacobian_.forget();
    return false;
  }
  const double size = std::accumulate(step_.data(), step_.data() + balance_.grid().own().size(), 0.0);
  return !balance_.grid().team().any(!std::isfinite(size));
}

bool HeadSolver::iterate(int step_limit, double tolerance, bool may_dry) {
  const Comm& team = balance_.grid().team();
  StepLimits& limits = limits_.value();
  limits.start();
  double change = INFINITY, last_norm = 0, early_scale = thickness_;
  for (int settled = 0, total = 0; settled <= step_limit && total < 20 * step_limit; ++settled, ++total) {
    team.agree(throw_if_stop_overdue);
    const double scale = head_scale();
    const bool has_dried = limits.take_dry_change();
    if (has_dried && !may_dry) return false;
    if ((change < near_share * scale || total % 16 == 15) && balance_.remainder.empty()) limits.wet_cells();
    if (settled == island_steps && balance_.drops_dry_cells() && balance_.shift == 0 &&
        balance_.restraint == 0)
      limits.dry_islands();
    if (total < 4) early_scale = std::max(early_scale, scale);
    if (scale > runaway_factor * early_scale && !balance_.is_symmetric() && !balance_.drops_dry_cells())
      return false;
    if (limits.take_dry_change() || has_dried) {
      balance_.set_load(balance_.load());
      change = INFINITY;
      settled = 0;
    }
    const bool is_near = balance_.drops_dry_cells() && change < near_share * scale;
    balance_.evaluate(is_near ? Balance::Slopes::exact : Balance::Slopes::monotone);
    const Balance::Sums& sums = balance_.sums();
    if (!std::isfinite(sums.missed)) return false;
    // What a film of a millionth of the thickness carries over a level bottom.
    const double trickle =
        1e-12 * thickness_ * balance_.links().scale() / balance_.links().survey().elongation;
    const double allowed = balance_tolerance * sums.gross + 4 * sums.rounding + trickle;
    if (change <= tolerance * scale && (sums.missed <= allowed || balance_.restraint > 0)) return true;
    // As exact as the last step's progress deserves, and no more than the end needs.
    const double progress = last_norm > 0 ? sums.norm / last_norm : 0.1;
    const double needed = sums.missed > 0 ? 0.2 * allowed / sums.missed : 1;
    last_norm = sums.norm;
    if (!take_step(std::clamp(std::max(0.5 * progress * progress, needed), 1e-5, 2e-2))) return false;
    change = team.max(limits.advance(step_, settled >= undamped_steps));
  }
  return false;
}

bool HeadSolver::continue_from(Checkpoint reached) {
  double restraint = first_restraint;
  for (int stage = 0; stage < stage_limit && restraint < greatest_restraint; ++stage) {
    restore(reached);
    balance_.anchor.assign(balance_.u.data(), balance_.u.data() + balance_.grid().own().size());
    const bool is_last = restraint < last_restraint;
    balance_.restraint = is_last ? 0 : restraint;
    const Index before = steps_;
    const bool converged = iterate(stage_step_limit, is_last ? step_tolerance : stage_tolerance);
    balance_.restraint = 0;
    if (converged && is_last) return true;
    if (converged) reached = {balance_.u, balance_.dry};
    restraint *= !converged ? 10 : (steps_ - before <= stage_step_limit / 4 ? 0.1 : 0.5);
  }
  return false;
}

/// Long steps would dry cells that have no need to, and those do not recover. The other formulation has no
/// such trap, and nearly the same heads.
void HeadSolver::guess_upstream() {
  balance_.dry = {};
  bool converged = false;
  try {
    guess_saturated();
    converged = iterate(newton_step_limit, step_tolerance);
  } catch (...) {
    balance_.dry = start_.dry;
    throw;
  }
  balance_.dry = start_.dry;
  const Saturation& saturation = balance_.saturation();
  for (Index node = 0; node < balance_.grid().own().size() && converged; ++node) {
    if (!saturation.is_convertible(node)) continue;
    const bool stays_dry = start_.dry[node] != 0 && !limits_.value().can_wet(node);
    start_.dry[node] = stays_dry || saturation.at(node, balance_.u[node]).value < least_wet_share ? 1 : 0;
  }
  if (converged) start_.u = balance_.u;
  restore(start_);
}

SolveError HeadSolver::no_convergence() const {
  const VolumeGrid& grid = balance_.grid();
  double worst = 0;
  Index node = 0;
  for (Index i = 0; i < grid.own().size(); ++i) {
    if (balance_.held[i] != 0 || !(std::abs(balance_.gains()[i]) > worst)) continue;
    worst = std::abs(balance_.gains()[i]);
    node = grid.own().begin + i;
  }
  node = grid.team().max<Index>(worst == grid.team().max(worst) ? node : 0);
  Coord fine = (grid.nodes.coord(node) - grid.first) * grid.block;
  for (int& coordinate : fine) coordinate = std::max(coordinate, 0);
  const Point centre = grid.geometry().centre(grid.cell_of(fine));
  std::string place = fmt::format("{:.12g}", centre[0]);
  for (int axis = 1; axis < grid.cells.dim; ++axis) place += fmt::format(", {:.12g}", centre[axis]);
  return {
      "the heads of fv did not converge, least of all at ({}); there may be no solution, as when more is "
      "drawn "
      "than can flow in. Lower the pumping{}",
      place,
      balance_.is_symmetric() ? ", or add a fixed cell"
                              : (balance_.drops_dry_cells() ? ", or set water_table.formulation = newton"
                                                            : ", or raise water_table.well_cutoff")};
}

void HeadSolver::solve(bool persists) {
  balance_.restraint = 0;
  balance_.remainder = {};
  if (is_linear()) return solve_linear();
  shortage_.reset();
  balance_.grid().team().agree([&] {
    start_.u = balance_.u;
    start_.dry = balance_.dry;
  });
  const double first_scale = head_scale();
  const bool avoids_drying = balance_.drops_dry_cells() && balance_.shift == 0;
  bool converged = iterate(persists ? newton_step_limit : stage_step_limit, step_tolerance, !avoids_drying);
  if (!converged && avoids_drying) {
    guess_upstream();
    converged = iterate(newton_step_limit, step_tolerance);
  }
  if (!converged && persists) converged = continue_from(start_);
  const bool is_balanced = balance_.sums().missed <= 1e-4 * balance_.sums().gross;
  if (!converged || (!is_balanced && head_scale() > digitless_factor * first_scale))
    throw shortage_.value_or(no_convergence());
  limits_.value().level_dry_cells();
  if (!budget_closes()) refine();
}

void HeadSolver::solve_afresh() {
  balance_.shift = balance_.restraint = 0;
  const WaterTable* table = balance_.saturation().table();
  if (table != nullptr && !table->start.empty()) {
    start_from(balance_.saturation().on_nodes(table->start));
    balance_.set_load(balance_.load());
  } else {
    guess_saturated();
  }
  solve();
}

}  // namespace nnlod
