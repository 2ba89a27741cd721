#pragma once

#include <map>
#include <string>
#include <vector>

#include "campaign/sample_campaign.hpp"
#include "grid/discretization.hpp"

namespace nnlod {

/// One right-hand side or flow direction.
struct EnsembleCase {
  /// Empty for the main problem.
  std::string name;
  /// The names of its numbers per sample, such as "probes/well".
  std::vector<std::string> quantities;
};

/// What an ensemble holds. The file stores it, so that parts can be merged without their deck.
///
/// Samples come in series. A plain ensemble is one series, solved by every method. A multilevel one has a
/// series per level, solved by that level's method and the one before.
struct EnsembleLayout {
  Discretization discretization;
  bool multilevel = false;
  /// Levels from the cheapest on; in a plain ensemble the others are compared with the first.
  std::vector<std::string> methods;
  /// The modelled seconds per sample of each method, and of drawing a field.
  std::vector<double> costs;
  double field_cost = 0;
  std::vector<EnsembleCase> cases;
  std::vector<std::string> parameters;
  bool keeps_solutions = false;
  std::vector<double> quantile_levels;
  /// By the name of a quantity: the values whose exceedance is reported.
  std::map<std::string, std::vector<double>> thresholds;

  Index node_count() const { return discretization.mesh.coarse_nodes().count(); }
  Index case_count() const { return std::ssize(cases); }
  Index series_count() const { return multilevel ? std::ssize(methods) : 1; }
  Range methods_of(Index series) const {
    return multilevel ? Range{std::max<Index>(series - 1, 0), series + 1} : Range{0, std::ssize(methods)};
  }
  double cost_of(Index series) const;

  /// A series has moments for each of its methods and cases; then, for each method but its first, those
  /// of the difference from the first. These give their positions.
  Index moments_count(Index series) const { return (2 * methods_of(series).size() - 1) * case_count(); }
  Index solution_index(Index series, Index method, Index problem) const {
    return (method - methods_of(series).begin) * case_count() + problem;
  }
  Index difference_index(Index series, Index method, Index problem) const {
    return solution_index(series, method, problem) + (methods_of(series).size() - 1) * case_count();
  }

  /// Names in the file: "" or "/levels/1"; "" or "/cases/NAME"; and both around the method.
  std::string series_group(Index series) const;
  std::string case_group(Index problem) const;
  std::string group(Index series, Index method, Index problem) const;

  /// What is stored per sample, in the order of a row: the index, the contrast, the parameters, and for
  /// each method and case its quantities and perhaps its solution.
  std::vector<SampleArray> columns(Index series) const;
  Index row_size(Index series) const;
};

void write_layout(Hdf5Writer& file, const EnsembleLayout& layout);
EnsembleLayout read_layout(const Hdf5Reader& file);

}  // namespace nnlod
