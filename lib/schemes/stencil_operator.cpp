#include "schemes/stencil_operator.hpp"

namespace nnlod {
namespace {

/// The share of its error that a solution may keep for its budget to close well, or 0 if more cycles will not
/// do. A flow through a cell of high A at a Dirichlet face needs more digits than u does.
double share_to_keep(const Flows& flows) {
  for (int digits = 3; digits <= 8; ++digits) {
    if (const double share = std::pow(0.1, digits); flows.is_balanced(1e-9 / share)) return share;
  }
  return 0;
}

/// Collective. Adds the constant to the free nodes of `u` that makes their `defect` sum to 0. That closes the
/// budget, and can only lower the error's energy. Overwrites `defect`.
void close_budget(const StencilSystem& system, NodeArray<double>& defect, NodeArray<double>& u) {
  const NodeGrid& grid = system.grid();
  NodeArray<double> is_free;
  grid.team().agree([&] { is_free = NodeArray<double>(grid); });
  for (Index i = 0; i < grid.count(); ++i) is_free[i] = system.held[i] != 0 ? 0 : 1;
  const auto free_sum = [&] {
    double sum = 0;
    for (Index i = 0; i < grid.count(); ++i) sum += is_free[i] * defect[i];
    return grid.team().sum(sum);
  };
  const double imbalance = free_sum();
  multiply(system.stencil, is_free.data(), nullptr, defect.data());
  const double shift = imbalance / free_sum();
  for (Index i = 0; i < grid.count(); ++i) u[i] -= shift * is_free[i];
}

}  // namespace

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
  system.jumps_in_plan = survey.jumps_in_plan;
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
  refines_direct_ = survey.may_hide_errors() || leakage.has_faint_cell(scale);
  refines_multigrid_ = survey.may_hide_errors_from_multigrid() || leakage.has_faint_cell(scale);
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

/// Leaves it in `product_`, and overwrites `u`.
void StencilOperator::find_right_side(const NodeLoad& load, const Leakage& leakage, NodeArray<double>& u) {
  if (system.grid().team().any(
          std::ranges::any_of(load.held, [](const auto& held) { return held.second != 0; }))) {
    std::ranges::fill(u.storage(), 0.0);
    for (const auto& [node, value] : load.held) u[node] = -value;
    multiply(system.stencil, u.data(), nullptr, product_.data());
  } else {
    std::ranges::fill(product_.storage(), 0.0);
  }
  add_load_to_product(load, leakage, 1);
  double* right_side = product_.data();
  const std::uint8_t* held = system.held.data();
  for (Index i = 0, count = system.grid().count(); i < count; ++i)
    right_side[i] = held[i] != 0 ? 0 : right_side[i];
}

Flows StencilOperator::find_flows(const NodeLoad& load, const Leakage& leakage, NodeArray<double>& u) {
  multiply(system.stencil, u.data(), nullptr, product_.data());
  add_load_to_product(load, leakage, -1);
  Flows flows;
  load.find_flows(
      leakage, [&](Index node) { return u[node]; }, [&](Index node) { return scale * product_[node]; },
      flows);
  flows.sum_over(system.grid().team());
  return flows;
}

Flows StencilOperator::solve(const NodeLoad& load, const Leakage& leakage,
                             const ResidualInFluxForm& residual_of, NodeArray<double>& u, double slack) {
  find_right_side(load, leakage, u);
  const Index cycles = solver_.iterations();
  solver_.solve(product_, u, slack);
  const bool has_iterated = solver_.iterations() > cycles;
  for (const auto& [node, value] : load.held) u[node] = value;
  if (has_iterated ? refines_multigrid_ : refines_direct_) return solver_.refine(residual_of, u);

  Flows flows = find_flows(load, leakage, u);
  if (solver_.is_accurate(flows, slack)) {
    // Only after the check, which the closed budget would always pass.
    if (slack == 1 || !has_iterated || flows.is_balanced(1e-10)) return flows;
    close_budget(system, product_, u);
    return find_flows(load, leakage, u);
  }
  const double share = has_iterated ? share_to_keep(flows) : 0;
  if (share == 0) return solver_.refine(residual_of, u);
  // A few more cycles are cheaper than refinement. `product_` holds the defect.
  NodeArray<double> correction;
  system.grid().team().agree([&] { correction = NodeArray<double>(system.grid()); });
  for (Index i = 0; i < system.grid().count(); ++i) product_[i] = system.held[i] != 0 ? 0 : product_[i];
  solver_.solve(product_, correction, share / StencilSolver::tolerance);
  for (Index i = 0; i < system.grid().count(); ++i) u[i] -= correction[i];
  flows = find_flows(load, leakage, u);
  return solver_.is_accurate(flows, slack) ? flows : solver_.refine(residual_of, u);
}

}  // namespace nnlod
