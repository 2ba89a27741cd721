#pragma once

#include "domain/history.hpp"

namespace nnlod {

/// The times at which steps must end, so that none passes over what a formula in t does.
struct FormulaTimes {
  std::vector<double> jumps;
  /// Between these the formulas are roughly linear in t.
  std::vector<double> bends;
};

/// Tries the problem's formulas at some hundred places: at thousands of times, and around each number that
/// they name. The lists are not sorted.
FormulaTimes formula_times(const Mesh& mesh, const Site& site, const Problem& problem);

}  // namespace nnlod
