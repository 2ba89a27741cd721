#pragma once

#include "time/superposition.hpp"

namespace nnlod {

/// Every solve of a march, for its adjoint.
struct Tape {
  struct Solve {
    /// Among `data`.
    Index data;
    double shift;
    /// The earlier solves whose states it began from, with their weights; -1 is a given initial state.
    std::vector<std::pair<Index, double>> from;
    std::vector<double> u;
    /// The output that it gives, or -1.
    Index output = -1;
  };

  /// One for each operator.
  std::vector<Forcing> data;
  std::vector<Solve> solves;
};

/// Collective. Marches by backward Euler through the history's steps, if it has any. Otherwise it chooses
/// steps of an L-stable method of third order, and halves them all until that leaves the outputs' readings as
/// they are. The system need not be linear. A `tape` gets the march that gave the readings.
Readings march(const TimePlan& plan, TimeSystem& system, const InitialState& initial, Tape* tape = nullptr);

}  // namespace nnlod
