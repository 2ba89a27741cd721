#pragma once

#include <span>

#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// A response is the sum of those to all earlier jumps of the data. A lag is the time from a jump to an
/// output. One Krylov space, with one shift, serves the lags of a window, which spans at most a few decades.
struct LagWindow {
  /// What the jumps from `first` to before `last` add to one output.
  struct Term {
    Index output;
    double time;
    Index first, last;
  };

  double shortest = 0, longest = 0;
  double shift = 0;
  std::vector<Term> terms = {};
  std::vector<double> jumps = {};
  /// The loads that jump within this window; and a column for each, with its amplitude after each jump.
  std::vector<int> loads = {};
  SmallMatrix amplitudes = {};

  /// What a term's jumps add up to, for the load with this position among `loads`.
  double amplitude(const Term& term, Index load) const {
    return amplitudes(term.last - 1, load) - (term.first > 0 ? amplitudes(term.first - 1, load) : 0);
  }
};

/// The windows that hold all lags, the longest first. `amplitudes` has a row per jump and a column per load;
/// all are 0 before the first jump.
std::vector<LagWindow> lag_windows(std::span<const double> jumps, const SmallMatrix& amplitudes,
                                   std::span<const double> outputs);

}  // namespace nnlod
