#pragma once

#include "time/integrate.hpp"
#include "time/krylov_space.hpp"

namespace nnlod {

/// The state at t = 0, and its readings if an output needs them.
struct InitialState {
  /// Collective. It leaves `plan.start()` as the system's data.
  InitialState(const TimePlan& plan, TimeSystem& system);

  std::vector<double> u, readings;
  /// That of the step which gave the readings: 0 for a steady state, and otherwise so large that nothing
  /// moves.
  double shift = 0;
};

/// What a gradient needs of a history that was superposed.
struct SuperposedSpaces {
  /// One of each per window of the plan.
  std::vector<KrylovSpace> spaces;
  std::vector<SmallMatrix> combinations;
};

// These are collective, and for linear systems.

/// For a plan that `superposes`. The cost follows the number of patterns, and not that of the periods.
Readings superpose(const TimePlan& plan, TimeSystem& system, const InitialState& initial,
                   SuperposedSpaces* kept = nullptr);

/// For any data that are constant between the plan's jumps: a small Krylov space for each period, from the
/// state in which the last one ended.
Readings integrate_by_periods(const TimePlan& plan, TimeSystem& system, InitialState initial);

}  // namespace nnlod
