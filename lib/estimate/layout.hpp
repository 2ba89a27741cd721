#pragma once

#include <map>
#include <string>
#include <vector>

#include "estimate/plan.hpp"
#include "lod/discretization.hpp"
#include "store/sample_file.hpp"

namespace nnlod {

class EnsembleReader;

/// One right-hand side or flow direction.
struct EnsembleCase {
  /// Empty for the main problem.
  std::string name;
  /// The names of its numbers per sample, such as "probes/well".
  std::vector<std::string> quantities;
  /// The totals of the wells and of the source; empty if unknown.
  std::vector<double> supplies = {};
  /// The quantities that grow without bound as the mesh is refined.
  std::vector<std::string> unbounded = {};
};

/// One result of one case. A method gives all the outputs of a sample as one vector: see `Readout`.
struct Output {
  enum class Kind { solution, fine_solution, quantity };

  Kind kind;
  Index problem;
  /// That of the quantity.
  std::string name;
  /// Of its values in one sample.
  Shape shape;
  /// Its position among all outputs.
  Index number;
  Range entries_with_maps, entries_without_maps;
  bool has_limit = true;

  /// Its place in a vector that has the fine solutions, or lacks them.
  Range entries(bool has_fine_map) const { return has_fine_map ? entries_with_maps : entries_without_maps; }
  bool is_quantity() const { return kind == Kind::quantity; }
  bool is_inflow() const { return name.starts_with("inflow/"); }
  bool is_permeability() const { return name.starts_with("effective_permeability"); }
  bool is_bound() const { return name.starts_with("effective_permeability_"); }
  bool is_value_of_u() const {
    return !is_quantity() || name.starts_with("probes/") || name.starts_with("boxes/");
  }
};

/// A vector whose moments a level gathers: a method's outputs, or their weighted difference from those of the
/// level's first method.
struct Variate {
  Index method;
  bool is_difference;
  bool has_fine_map;
};

/// By the name of a quantity.
using Thresholds = std::map<std::string, std::vector<double>>;

/// What an ensemble holds. The file stores it, so that parts can be merged without their deck.
struct EnsembleLayout {
  SamplingPlan plan;
  Discretization discretization;
  bool fine_readout = false;
  /// Whether the exact method solves the doubtful samples of the others.
  bool replaces_doubtful = false;
  std::vector<EnsembleCase> cases;
  std::vector<std::string> parameters;
  bool keeps_solutions = false;
  std::vector<double> quantile_levels;
  /// The values for which the chances of a larger, and of a smaller, quantity are reported.
  Thresholds thresholds, lower_thresholds;

  Index case_count() const { return std::ssize(cases); }
  Index level_count() const { return std::ssize(plan.levels); }
  Index batch_size(Index level) const { return plan.levels[level].batch_size; }

  /// Case by case: the solution, perhaps the fine one, and the quantities.
  std::vector<Output> outputs() const;
  Index vector_size(bool has_fine_map) const { return outputs().back().entries(has_fine_map).end; }
  /// The mesh whose coarse nodes are those of a solution or a fine solution.
  Mesh mesh_of(const Output& output) const;

  /// One for each method of the level, and then a difference for each but the first.
  std::vector<Variate> variates(Index level) const;
  /// The sum of their sizes.
  Index variate_values(Index level) const;

  /// Names in the file: "" or "/cases/NAME"; and that after the level and the method.
  std::string case_group(Index problem) const;
  std::string group(Index level, Index method, Index problem) const;

  /// The outputs that go into a row: the quantities, and perhaps the solutions.
  std::vector<Output> stored_outputs() const;
  /// What is stored per sample, in the order of a row: the index, the contrast, the parameters, and each
  /// method's stored outputs.
  std::vector<SampleArray> columns(Index level) const;
  Index row_size(Index level) const;
};

void write_layout(Hdf5Writer& file, const EnsembleLayout& layout);
EnsembleLayout read_layout(const EnsembleReader& stored);

}  // namespace nnlod
