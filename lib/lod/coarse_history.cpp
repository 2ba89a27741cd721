#include "lod/coarse_history.hpp"

#include <numeric>

#include "core/error.hpp"
#include "schemes/budget_readings.hpp"
#include "time/integrate.hpp"

namespace nnlod {
namespace {

/// Of the largest change of u in the history: what the lag inside the elements may amount to.
constexpr double lag_error_limit = 0.04;
/// After so many lags, little is left of what an initial state has inside the elements.
constexpr double lags_to_forget = 6;
/// A change below this share of u is judged by itself too, since u's own checks would not see it.
constexpr double hidden_change = 0.5;
/// Of u: a smaller change is rounding.
constexpr double least_change = 1e-9;
/// A history has about so many solves for each factorization.
constexpr double history_solves = 20;

/// The output that is farthest from some amplitudes, and how far, at the nodes that show a value.
std::pair<std::size_t, double> farthest(std::span<const Solution> solutions, std::span<const double> from) {
  std::pair<std::size_t, double> found{0, 0};
  for (std::size_t k = 0; k < solutions.size(); ++k) {
    const std::vector<double>& u = solutions[k].coarse_function();
    double distance = 0;
    for (std::size_t i = 0; i < u.size(); ++i)
      distance = std::max(distance, std::isnan(solutions[k].coarse[i]) ? 0 : std::abs(u[i] - from[i]));
    if (distance > found.second) found = {k, distance};
  }
  return found;
}

}  // namespace

void require_coarse_history(const Domain& domain, const Problem& problem) {
  if (changes_operator(problem)) {
    throw InputError(
        "lod and nn cannot take a leakage whose conductance changes in time, or fixed cells that are "
        "switched on "
        "or off, since they compress the operator once; use the method fem");
  }
  static_cast<void>(HistoryBasis(TimePlan(domain, problem)));
}

CoarseHistory::CoarseHistory(const Domain& domain, const Problem& problem, const Comm& team)
    : plan_(domain, problem),
      basis_(plan_),
      system_(plan_, basis_, team),
      settling_(domain, plan_.history(), team) {
  const std::vector<HatRole> roles = hat_roles(domain);
  Timeline timeline(domain, problem);
  Domain then = domain;
  for (const double time : plan_.history().outputs) {
    const Forcing& data = timeline.before(time);
    then.site = data.site;
    given_.emplace_back(then, data.problem, roles);
  }
}

std::vector<Solution> CoarseHistory::march(const CompressedSample& sample) {
  system_.start(sample);
  readings_ = integrate(plan_, system_);
  std::vector<Solution> solutions(readings_.size());
  for (std::size_t k = 0; k < solutions.size(); ++k) {
    const CoarseTimeSystem::Output output = system_.parts_of(readings_[k]);
    given_[k].complete({output.amplitudes.begin(), output.amplitudes.end()}, 0, solutions[k]);
    read_budget(output.budget, solutions[k]);
    solutions[k].region_means.assign(output.region_means.begin(), output.region_means.end());
  }
  return solutions;
}

/// The matrix is the same at all times, so its checks take the largest u and the largest change alone.
void CoarseHistory::judge(const Medium& medium, const CompressedSample& sample,
                          std::span<const SolutionChecks> checks, std::vector<Solution>& solutions) {
  const History& history = plan_.history();
  // With a given initial state the matrix alone may be singular, and its errors act only for so long.
  system_.factor(history.starts_steady() ? 0 : 1 / (history.outputs.back() > 0 ? history.outputs.back() : 1));
  const std::vector<double> first = system_.first_amplitudes(), at_start = basis_.coefficients(plan_.start());
  const double datum = SolutionChecks(checks, at_start).datum();
  const auto [largest, size] = farthest(solutions, std::vector<double>(first.size(), datum));
  const auto [most_changed, change] = farthest(solutions, first);

  Solution verdict = solutions[largest];
  SolutionChecks(checks, system_.parts_of(readings_[largest]).coefficients)
      .judge(medium, sample.rows, sample.factored, verdict);
  const double rounding = least_change * (size + std::abs(datum));
  if (verdict.doubt.empty() && change < hidden_change * size && change > rounding) {
    verdict = solutions[most_changed];
    for (std::vector<double>* u : {&verdict.coarse, &verdict.amplitudes})
      std::ranges::transform(*u, first, u->begin(), std::minus<>());
    std::vector<double> coefficients(at_start.size());
    std::ranges::transform(system_.parts_of(readings_[most_changed]).coefficients, at_start,
                           coefficients.begin(), std::minus<>());
    SolutionChecks(checks, coefficients).judge(medium, sample.rows, sample.factored, verdict);
  }
  for (Solution& solution : solutions) {
    solution.localization = verdict.localization;
    solution.asymmetry = verdict.asymmetry;
    solution.error_estimate = verdict.error_estimate;
    solution.doubt = verdict.doubt;
  }
  if (verdict.doubt.empty()) mark_unsettled(medium, std::max(change, rounding), solutions);
  system_.factor(0);
}

void CoarseHistory::mark_unsettled(const Medium& medium, double change,
                                   std::vector<Solution>& solutions) const {
  const History& history = plan_.history();
  const std::vector<double> lags = settling_.lags(medium);
  const bool may_start_rough = history.cell_initial || !history.initial.value_or(0.0).is_constant();
  const auto storing = std::ranges::count_if(lags, [](double lag) { return lag > 0; });
  const double mean_lag =
      std::reduce(lags.begin(), lags.end()) / static_cast<double>(std::max<Index>(storing, 1));
  for (std::size_t k = 0; k < solutions.size(); ++k) {
    const double time = history.outputs[k];
    if (history.is_steady_at(time)) continue;
    const std::span<const double> rates = system_.parts_of(readings_[k]).rates;
    double error = 0;
    for (std::size_t i = 0; i < lags.size(); ++i)
      error = std::max(error, std::isnan(solutions[k].coarse[i]) ? 0 : lags[i] * std::abs(rates[i]));
    if (error > 0) solutions[k].error_estimate = std::max(solutions[k].error_estimate, error / change);
    if (error > lag_error_limit * change || (may_start_rough && time < lags_to_forget * mean_lag))
      solutions[k].doubt = unsettled_check.failure;
  }
}

CoarseMethod coarse_method(const Discretization& discretization, const Problem& problem) {
  return coarse_method(discretization, problem.history ? history_solves : 1);
}

MarchingCost marching_cost(const Discretization& discretization, const Problem& problem) {
  const TimePlan plan(discretization, problem);
  const TimePlan::Work work = plan.work();
  const auto nodes = static_cast<double>(discretization.mesh.coarse_nodes().count());
  const auto outputs = static_cast<double>(plan.history().outputs.size());
  const double members = plan.superposes() ? 1.0 + static_cast<double>(plan.patterns().size())
                                           : std::min<double>(static_cast<double>(plan.jumps().size()) + 2,
                                                              HistoryBasis::most_members);
  const CoarseMethod method = coarse_method(discretization, problem);
  const double marching =
      CoarseOperator::seconds(discretization, method, work.factorizations + 1, work.solves);
  const double cells = static_cast<double>(discretization.mesh.cells().count());
  const double vectors = 54 + 8 * members + 3 * work.states + 5 * outputs;
  return {marching + 1e-8 * cells + 2e-8 * nodes * outputs,
          sizeof(double) * (cells + vectors * nodes) + CoarseOperator::bytes(discretization, 1, method) -
              CoarseOperator::bytes(discretization, 1, coarse_method(discretization)),
          members};
}

}  // namespace nnlod
