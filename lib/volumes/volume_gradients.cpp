#include "volumes/volume_gradients.hpp"

#include <map>

namespace nnlod {

VolumeGradients::VolumeGradients(HeadSolver& heads, const RegionReadings& regions)
    : balance_(heads.balance()), regions_(regions), adjoint_(heads) {
  adjoint_.linearize();
}

VolumeGradients::VolumeGradients(HeadSolver& heads, const RegionReadings& regions, VolumeHistory& history)
    : balance_(heads.balance()), regions_(regions), adjoint_(heads), history_(&history) {
  history.start_sample(!history.is_linear());
  if (history.is_linear()) {
    linear_.emplace(history.plan(), history);
  } else {
    readings_ = march(history.plan(), history, InitialState(history.plan(), history), &tape_);
  }
}

/// Each solve hands the derivative by the stored water that it began from to the solves that gave that.
void VolumeGradients::sweep_tape(std::span<const Functional> functionals, std::span<double> by_node_log) {
  const auto count = std::ssize(by_node_log);
  std::map<Index, std::vector<double>> handed;
  std::vector<double> v(count);
  const Functional none;
  for (Index k = std::ssize(tape_.solves) - 1; k >= 0; --k) {
    const Tape::Solve& solve = tape_.solves[k];
    const Functional& own = solve.output >= 0 ? functionals[solve.output] : none;
    if (own.empty() && !handed.contains(k)) continue;
    history_->return_to(solve.shift, solve.u);
    adjoint_.linearize();
    std::vector<double>& source = handed[k];
    for (Index node = 0; node < std::ssize(source); ++node)
      source[node] *= balance_.saturation().stored(node, balance_.u[node]).first;
    adjoint_.solve(own, source, v);
    handed.erase(k);
    adjoint_.add_links(v, {}, by_node_log);
    for (const auto& [earlier, weight] : solve.from) {
      if (earlier < 0 || solve.shift == 0) continue;
      std::vector<double>& sum = handed[earlier];
      sum.resize(count);
      for (Index node = 0; node < count; ++node)
        sum[node] += balance_.held[node] != 0 ? 0 : weight * solve.shift * v[node];
    }
  }
}

void VolumeGradients::add_well_rises(std::span<const SolutionWeights> weights,
                                     std::span<double> by_log) const {
  if (!regions_.reads_wells()) return;
  if (history_ == nullptr)
    return regions_.add_rise_derivatives(weights[0].regions, balance_.load().well_rates, by_log);
  const TimePlan& plan = history_->plan();
  Timeline timeline(plan.domain(), plan.problem());
  for (std::size_t output = 0; output < weights.size(); ++output) {
    std::vector<double> rates;
    for (const Well& well : timeline.before(plan.history().outputs[output]).problem.wells)
      rates.push_back(well.rate);
    regions_.add_rise_derivatives(weights[output].regions, rates, by_log);
  }
}

std::vector<double> VolumeGradients::gradient(std::span<const SolutionWeights> weights) {
  std::vector<Functional> functionals;
  for (const SolutionWeights& one : weights) functionals.push_back(adjoint_.functional(one, regions_));
  std::vector<double> by_node_log(balance_.grid().own().size()), by_log(balance_.grid().cells.count());
  if (linear_) {
    linear_->add_gradient(functionals, by_node_log);
  } else if (history_ != nullptr) {
    sweep_tape(functionals, by_node_log);
  } else {
    std::vector<double> v(by_node_log.size());
    adjoint_.solve(functionals[0], {}, v);
    adjoint_.add_links(v, {}, by_node_log);
  }
  balance_.links().add_to_cells(by_node_log, by_log);
  add_well_rises(weights, by_log);
  for (const SolutionWeights& one : weights) {
    for (const auto& [cell, derivative] : one.cells) by_log[cell] += derivative;
  }
  if (!std::ranges::all_of(by_log, [](double value) { return std::isfinite(value); }))
    throw SolveError("the gradient is not finite; lower the contrast of the field, or the weights");
  return by_log;
}

}  // namespace nnlod
