#pragma once

#include "time/time_plan.hpp"
#include "time/time_system.hpp"

namespace nnlod {

/// The readings at each output.
using Readings = std::vector<std::vector<double>>;

/// Collective. With `History::steps` these are the readings of backward Euler. Otherwise the error in time of
/// each checked reading is below 0.1% of its range. Throws SolveError on every rank if that cannot be had.
Readings integrate(const TimePlan& plan, TimeSystem& system);

}  // namespace nnlod
