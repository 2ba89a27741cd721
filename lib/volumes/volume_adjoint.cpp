#include "volumes/volume_adjoint.hpp"

#include "schemes/budget_readings.hpp"

namespace nnlod {
namespace {

/// Relative. In time, the errors of all solves add up to less than that of the steps.
constexpr double steady_tolerance = 1e-9, transient_tolerance = 1e-7;

}  // namespace

VolumeAdjoint::VolumeAdjoint(HeadSolver& heads)
    : heads_(heads), balance_(heads.balance()), count_(balance_.grid().own().size()) {
  by_head_ = given_ = defect_ = NodeArray<double>(balance_.grid().node_grid());
}

Functional VolumeAdjoint::functional(const SolutionWeights& weights, const RegionReadings& regions) const {
  const VolumeGrid& grid = balance_.grid();
  Functional terms;
  for (const auto& [region, weight] : weights.regions) {
    for (const auto& [node, share] : regions.weights(region)) terms.emplace_back(node, weight * share);
  }
  for (const auto& entry : weights.cell_values) {
    const double share = entry.second / static_cast<double>(grid.parts().count());
    grid.for_each_part(grid.cells.coord(entry.first), [&](Index node) { terms.emplace_back(node, share); });
  }
  std::vector<double> rows(balance_.budget().size());
  std::ranges::copy(weights.inflow, rows.begin());
  std::ranges::copy(weights.boundary_inflow, rows.begin() + budget_length(0));
  rows[well_row] = weights.well_inflow;
  for (Index row = 0; row < std::ssize(rows); ++row) {
    if (rows[row] != weights.storage_inflow)
      terms.emplace_back(count_ + row, rows[row] - weights.storage_inflow);
  }
  return terms;
}

void VolumeAdjoint::linearize() {
  balance_.evaluate(Balance::Slopes::exact);
  heads_.jacobian().update();
}

void VolumeAdjoint::solve(const Functional& functional, std::span<const double> source, std::span<double> v) {
  for (NodeArray<double>* array : {&by_head_, &given_}) std::ranges::fill(array->storage(), 0.0);
  std::vector<double> rows(balance_.budget().size());
  for (const auto& [position, weight] : functional)
    (position < count_ ? by_head_[position] : rows[position - count_]) += weight;
  for (Index node = count_ - 1; node >= 0 && balance_.drops_dry_cells(); --node) {
    const std::optional<Index> lower = balance_.dry[node] != 0 ? balance_.below(node) : std::nullopt;
    if (lower && balance_.u[*lower] == balance_.u[node]) by_head_[*lower] += by_head_[node];
  }
  const VolumeLoad& load = balance_.load();
  for (const VolumeLoad::Held& held : load.held) given_[held.node] = rows[budget_row(held.outlet)];
  for (const VolumeLoad::Leak& leak : load.leaks) {
    const auto [node, gain] = balance_.exchange_of(leak);
    by_head_[node] += rows[budget_row(leak.outlet)] * gain.first;
  }
  for (const VolumeLoad::Inflow& well : load.wells)
    by_head_[well.node] += rows[well_row] * balance_.exchange_of(well).gain.first;

  JacobianSolver& jacobian = heads_.jacobian();
  jacobian.multiply(given_, defect_.data(), Transposed::yes);
  for (Index node = 0; node < count_; ++node)
    defect_[node] = (source.empty() ? 0 : source[node]) - by_head_[node] - defect_[node];
  if (!jacobian.solve(defect_.data(), by_head_, balance_.shift > 0 ? transient_tolerance : steady_tolerance,
                      Transposed::yes))
    throw SolveError("the adjoint of fv did not converge; lower the contrast of the field");
  for (Index node = 0; node < count_; ++node) v[node] = given_[node] + by_head_[node];
}

void VolumeAdjoint::add_links(std::span<const double> v, std::span<const double> u,
                              std::span<double> by_node_log) const {
  const VolumeGrid& grid = balance_.grid();
  for (int k = 0; k < grid.node_grid().dim(); ++k) {
    const Index step = grid.step(grid.axes[k]);
    const double* full = balance_.links().conductances(k);
    for (Index node = 0; node < count_; ++node) {
      if (full[node] == 0) continue;
      const double flow = u.empty() ? balance_.flows(k)[node] : full[node] * (u[node] - u[node + step]);
      const double product = flow * (v[node] - v[node + step]);
      if (product == 0) continue;
      const auto [at_start, at_end] = balance_.sensitivities(k, node);
      by_node_log[node] += product * at_start;
      by_node_log[node + step] += product * at_end;
    }
  }
}

}  // namespace nnlod
