#pragma once

#include <functional>

#include "methods/registry.hpp"
#include "store/sample_row.hpp"

namespace nnlod {

/// One thing that a method tells of a problem's solution. The solution file, its summary, the console and the
/// library all take their results from this description.
struct SolutionOutput {
  /// The name is the path below the group of a method and a case.
  SampleArray array;
  /// Of the column that shows its mean; empty if it has none.
  std::string title;
  std::function<std::vector<double>(const Solution&)> values;
};

std::vector<SolutionOutput> solution_outputs(const MethodKind& kind, const Discretization& discretization,
                                             const Problem& problem, PermeabilityDetail permeability);

}  // namespace nnlod
