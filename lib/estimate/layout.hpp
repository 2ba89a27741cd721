#pragma once

#include <map>
#include <string>
#include <vector>

#include "domain/discretization.hpp"
#include "store/sample_file.hpp"

namespace nnlod {

/// One right-hand side or flow direction.
struct EnsembleCase {
  /// Empty for the main problem.
  std::string name;
  /// The names of its numbers per sample, such as "probes/well".
  std::vector<std::string> quantities;
  /// The totals of the wells and of the source. A file of the first release does not have them.
  std::vector<double> supplies = {};
};

/// The stretch of a reading (see `Readout`) that makes one result of one case.
struct ReadingPart {
  enum class Kind { solution, fine_solution, quantity };

  Kind kind;
  Index problem;
  /// That of the quantity.
  std::string name;
  Range entries;
  /// Its position among all parts.
  Index number;

  bool is_inflow() const { return name.starts_with("inflow/"); }
};

/// How an ensemble takes its samples. It is settled when the file is made, and a continued run keeps it.
///
/// Samples come in series. A plain ensemble is one series, solved by every method. A multilevel one has a
/// series per level, solved by that level's method and the one before.
struct SamplingPlan {
  /// Levels from the cheapest on; in a plain ensemble the others are compared with the first.
  std::vector<std::string> methods;
  /// The modelled seconds per sample of each method, and of drawing a field.
  std::vector<double> costs;
  double field_cost = 0;

  // These two are per series, and empty unless there are coarsened levels or Sobol' points.
  /// A batch is this many consecutive samples. Batches are independent, and errors come from their spread.
  std::vector<Index> batch_sizes;
  /// The modelled seconds per sample, with the field.
  std::vector<double> series_costs;

  /// What multiplies each part of each method's reading in the sum over the levels; the last method's are 1.
  /// Empty unless the program chose the levels.
  std::vector<double> weights;

  Index batch_size(Index series) const { return batch_sizes.empty() ? 1 : batch_sizes[series]; }
  double weight(Index method, const ReadingPart& part) const {
    return weights.empty() ? 1 : weights[method * (std::ssize(weights) / std::ssize(methods)) + part.number];
  }
  /// Collective. Every rank gets the root's.
  void broadcast(const Comm& comm);
};

/// By the name of a quantity.
using Thresholds = std::map<std::string, std::vector<double>>;

/// What an ensemble holds. The file stores it, so that parts can be merged without their deck.
struct EnsembleLayout : SamplingPlan {
  Discretization discretization;
  bool multilevel = false;
  /// Whether the program chooses the levels.
  bool is_automatic = false;
  bool fine_readout = false;
  /// Whether `fem` solves the doubtful samples of `lod` and `nn`.
  bool replaces_doubtful = false;
  std::vector<EnsembleCase> cases;
  std::vector<std::string> parameters;
  bool keeps_solutions = false;
  std::vector<double> quantile_levels;
  /// The values for which the chances of a larger, and of a smaller, quantity are reported.
  Thresholds thresholds, lower_thresholds;

  Index case_count() const { return std::ssize(cases); }
  Index series_count() const { return multilevel ? std::ssize(methods) : 1; }
  Range methods_of(Index series) const {
    return multilevel ? Range{std::max<Index>(series - 1, 0), series + 1} : Range{0, std::ssize(methods)};
  }
  double cost_of(Index series) const;
  bool is_checked(Index method) const { return !methods[method].starts_with("fem"); }

  /// Case by case: the solution, perhaps the fine one, and the quantities.
  std::vector<ReadingPart> parts() const;
  Index reading_size() const { return parts().back().entries.end; }
  /// The mesh whose coarse nodes are those of a solution or a fine solution.
  Mesh mesh_of(const ReadingPart& part) const;

  /// A series has moments of each of its methods' readings; then, for each method but its first, those of the
  /// weighted difference from the first. These give their positions.
  Index moments_count(Index series) const { return 2 * methods_of(series).size() - 1; }
  Index solution_index(Index series, Index method) const { return method - methods_of(series).begin; }
  Index difference_index(Index series, Index method) const {
    return solution_index(series, method) + methods_of(series).size() - 1;
  }

  /// Names in the file: "" or "/levels/1"; "" or "/cases/NAME"; and both around the method.
  std::string series_group(Index series) const;
  std::string case_group(Index problem) const;
  std::string group(Index series, Index method, Index problem) const;

  /// The parts of a reading that go into a row: the quantities, and perhaps the solutions.
  std::vector<ReadingPart> stored_parts() const;
  /// What is stored per sample, in the order of a row: the index, the contrast, the parameters, and each
  /// method's stored parts.
  std::vector<SampleArray> columns(Index series) const;
  Index row_size(Index series) const;
};

void write_layout(Hdf5Writer& file, const EnsembleLayout& layout);
EnsembleLayout read_layout(const Hdf5Reader& file);

}  // namespace nnlod
