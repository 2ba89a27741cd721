#pragma once

#include <map>
#include <span>
#include <string>
#include <vector>

#include "methods/registry.hpp"
#include "nnlod/nnlod.hpp"
#include "observe/readout.hpp"

namespace nnlod::api {

struct Solution::Values {
  std::vector<double> u, fine, cell_values, inflow;
  std::map<std::string, double> budget, quantities;
  bool doubtful = false;
};

/// Reads one method's solutions of one case, as an ensemble does. It takes them for all outputs at once.
class SolutionReader {
 public:
  SolutionReader(ObservedCase observed, const MethodKind& kind, bool has_maps);

  /// What the solver must be asked for.
  Detail detail() const { return readout_.detail(); }

  std::vector<Solution> solutions(std::span<const nnlod::Solution> found, const Medium& medium);
  /// By quantity, time fastest.
  std::vector<double> quantities(std::span<const nnlod::Solution> found, const Medium& medium);
  /// For each time, from the weights of `quantities`.
  std::vector<SolutionWeights> weights(std::span<const double> by_quantity, const Medium& medium);

 private:
  /// Into `row_`. Returns its quantities.
  std::span<const double> read(const nnlod::Solution& found, const Medium& medium, Index time);

  ObservedCase observed_;
  Readout readout_;
  std::vector<std::string> inflow_names_;
  /// The positions of the quantities that the method lacks.
  std::vector<std::size_t> lacking_;
  std::vector<double> row_;
};

}  // namespace nnlod::api
