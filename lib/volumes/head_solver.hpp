#pragma once

#include "volumes/jacobian_solver.hpp"
#include "volumes/step_limits.hpp"

namespace nnlod {

/// Finds the heads at which a balance closes: by one solve if it is linear, and otherwise by Newton's method.
/// Where that stalls, continuation takes over, which ties each head ever more loosely to its last value.
/// Where the flows lie below the last digit of u, it goes on with `Balance::remainder`.
/// All functions are collective. A failure throws SolveError on every rank, and leaves the solver usable.
class HeadSolver {
 public:
  /// `loads` is that of `JacobianSolver`.
  HeadSolver(const Volumes& volumes, const History* history, bool is_linear, int loads = 1);

  Balance& balance() { return balance_; }
  const Balance& balance() const { return balance_; }
  JacobianSolver& jacobian() { return jacobian_; }
  bool is_linear() const { return !limits_; }

  /// For a new medium.
  void forget() { jacobian_.forget(); }

  /// Sets u from values per node. In the standard formulation, cells that these leave empty are dry.
  void start_from(std::span<const double> heads);
  /// Solves from the present u, with the balance's load, shift and stored water, and leaves the balance
  /// evaluated. Unless it `persists`, it gives up where Newton's method stalls.
  void solve(bool persists = true);
  /// The steady state of the balance's load: from the water table's `start`, or else from that of full cells.
  void solve_afresh();

  /// Of a solution at which the balance is evaluated: makes sure of the flow along each link too.
  void resolve_link_flows();

  /// Steps of Newton's method so far.
  Index steps() const { return steps_; }

 private:
  struct Checkpoint {
    NodeArray<double> u;
    NodeArray<std::uint8_t> dry;
  };

  void restore(const Checkpoint& checkpoint);
  bool is_negligible(double flow) const;
  bool budget_closes() const;
  void refine();
  void refine_linear();
  void solve_linear();
  void guess_saturated();
  void guess_upstream();
  double head_scale() const;
  bool take_step(double tolerance);
  bool iterate(int step_limit, double tolerance, bool may_dry = true);
  bool continue_from(Checkpoint reached);
  SolveError no_convergence() const;

  Balance balance_;
  JacobianSolver jacobian_;
  std::optional<StepLimits> limits_;
  NodeArray<double> step_;
  /// The mean thickness of the convertible volumes.
  double thickness_ = 0;
  Checkpoint start_;
  Index steps_ = 0;
  /// The last MemoryShortage that spoilt a step of the present solve. If the solve fails, that is its cause.
  std::optional<SolveError> shortage_;
};

}  // namespace nnlod
