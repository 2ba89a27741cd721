#pragma once

#include <functional>

#include "methods/registry.hpp"
#include "store/sample_row.hpp"

namespace nnlod {

/// One thing that a method tells of a problem's solution at one time. The solution file, its summary, the
/// console and the library all take their results from this description.
struct SolutionOutput {
  /// The name is the path below the group of a method and a case.
  SampleArray array;
  /// Of the column that shows its mean; empty if it has none.
  std::string title;
  std::function<std::vector<double>(const Solution&)> values;
};

/// Whether a method's solutions of a problem can have `fine`. In time only an exact one's can.
inline bool gives_fine(const MethodKind& kind, const Problem& problem) {
  return kind.has_fine_solution && (kind.is_exact || !problem.history);
}

/// What a method's solver must be asked for, for its outputs. Their slabs must be whole.
inline Detail detail_of_outputs(const MethodKind& kind) {
  return kind.has_cells ? Detail::cell_values | Detail::quantities | Detail::maps : Detail::coarse;
}

std::vector<SolutionOutput> solution_outputs(const MethodKind& kind, const Discretization& discretization,
                                             const Problem& problem, PermeabilityDetail permeability);

}  // namespace nnlod
