#pragma once

#include <functional>
#include <optional>

#include "solvers/multigrid/flows.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

class SystemSolver;

/// Values as sums of two numbers, with the halo. Where A is huge, the differences that carry a flow lie below
/// the last digit of `high`.
struct SplitValues {
  NodeArray<double> high, low;

  double difference(Index to, Index from) const { return (high[to] - high[from]) + (low[to] - low[from]); }
  /// `level` less the value.
  double below(double level, Index node) const { return (level - high[node]) - low[node]; }
};

/// Collective. Adds load - K u to `residual` at this rank's nodes, from differences of `u` alone, and returns
/// the team's flows. It may also write to the halo.
using ResidualInFluxForm = std::function<Flows(const SplitValues& u, NodeArray<double>& residual)>;

/// Whether the budget of a solution closes as that of an accurate one does. The slacks multiply the
/// tolerances for all the flow, and for each outlet's.
bool is_accurate(const Flows& flows, double slack = 1, double outlet_slack = 1);

/// Collective. Whether `solver` finds u = 1 for boundary values of 1. It does not if rounding has changed how
/// firmly some region, such as an island, is tied to the rest. Its corrections would then mean nothing there.
bool keeps_level(const StencilSystem& system, SystemSolver& solver);

/// Collective. Iterative refinement of `u`, which has its values at the held nodes. Returns the flows once
/// they and `u` have settled, or nothing if they do not.
std::optional<Flows> refine_solution(const StencilSystem& system, SystemSolver& solver,
                                     const ResidualInFluxForm& residual_of, NodeArray<double>& u);

}  // namespace nnlod
