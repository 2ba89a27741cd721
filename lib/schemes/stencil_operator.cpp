#include "schemes/stencil_operator.hpp"

namespace nnlod {

StencilOperator::StencilOperator(const NodeGrid& grid, int loads, SolverPath path)
    : system{{grid}, {}}, solver_("fine", loads, path) {
  grid.team().agree([&] {
    system.held = HeldNodes(grid);
    product_ = NodeArray<double>(grid);
  });
}

void StencilOperator::factor(const MediumSurvey& survey, const Leakage& leakage,
                             const NodeArray<double>* mass_sums) {
  system.strength = survey.strength;
  system.jumps = survey.jumps;
  NodeArray<double>& drain = system.stencil.drain;
  if (leakage.cells.empty() && mass_sums == nullptr) {
    drain = {};
  } else {
    if (drain.empty()) system.grid().team().agree([&] { drain = NodeArray<double>(system.grid()); });
    std::ranges::fill(drain.storage(), 0.0);
    for (Index i = 0; mass_sums != nullptr && i < system.grid().count(); ++i)
      drain[i] = (*mass_sums)[i] / scale;
    for (const Leakage::Leak& leak : leakage.leaks) drain[leak.node] += leak.conductance / scale;
    system.grid().exchange(drain.data());
  }
  always_refines_ = survey.may_hide_errors() || leakage.has_faint_cell(scale);
  solver_.factor(system);
}

void StencilOperator::add_load_to_product(const NodeLoad& load, const Leakage& leakage, double sign) {
  const double factor = sign / scale;
  double* values = product_.data();
  if (!load.sources.empty()) {
    const double* sources = load.sources.data();
    for (Index i = 0, count = system.grid().count(); i < count; ++i) values[i] += factor * sources[i];
  }
  for (const Leakage::Leak& leak : leakage.leaks)
    values[leak.node] += factor * leak.conductance * load.leak_values[leak.cell];
}

Flows StencilOperator::solve(const NodeLoad& load, const Leakage& leakage,
                             const ResidualInFluxForm& residual_of, NodeArray<double>& u, double slack) {
  std::ranges::fill(u.storage(), 0.0);
  for (const auto& [node, value] : load.held) u[node] = -value;
  multiply(system.stencil, u.data(), nullptr, product_.data());
  add_load_to_product(load, leakage, 1);
  double* right_side = product_.data();
  const std::uint8_t* held = system.held.data();
  for (Index i = 0, count = system.grid().count(); i < count; ++i)
    right_side[i] = held[i] != 0 ? 0 : right_side[i];
  solver_.solve(product_, u, slack);
  for (const auto& [node, value] : load.held) u[node] = value;
  if (always_refines_) return solver_.refine(residual_of, u);

  multiply(system.stencil, u.data(), nullptr, product_.data());
  add_load_to_product(load, leakage, -1);
  Flows flows;
  load.find_flows(
      leakage, [&](Index node) { return u[node]; }, [&](Index node) { return scale * product_[node]; },
      flows);
  flows.sum_over(system.grid().team());
  return solver_.is_accurate(flows, slack) ? flows : solver_.refine(residual_of, u);
}

}  // namespace nnlod
