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
  /// The names of its further maps on the coefficient cells, such as "capture/well".
  std::vector<std::string> maps = {};
};

/// In a history, each quantity Q also gives these two with Q after them: its extremes over the outputs.
inline constexpr std::string_view largest_prefix = "largest/", least_prefix = "least/";
/// The quantity that this one is an extreme of, or else itself.
std::string_view without_extreme(std::string_view quantity);

/// One result of one case at one time. A method gives all the outputs of a sample as one vector: see
/// `Readout`.
struct Output {
  enum class Kind { solution, fine_solution, map, quantity };

  Kind kind;
  Index problem;
  /// That of the quantity, or the map.
  std::string name;
  /// Of its values in one sample.
  Shape shape;
  /// Its position among all outputs.
  Index number;
  Range entries_with_maps, entries_without_maps;
  bool has_limit = true;
  /// Its position among the layout's times; -1 if it has no axis of times.
  Index time = -1;
  /// The number of the same result at the first time.
  Index series = number;
  /// Whether its values are those of the coefficient cells, and not of nodes.
  bool on_cells = false;

  /// Its place in a vector that has the fine solutions, or lacks them.
  Range entries(bool has_fine_map) const { return has_fine_map ? entries_with_maps : entries_without_maps; }
  bool is_quantity() const { return kind == Kind::quantity; }
  bool is_fine_map() const { return kind == Kind::fine_solution || kind == Kind::map; }
  bool is_extreme() const { return without_extreme(name).size() < name.size(); }
  bool is_inflow() const { return name.starts_with("inflow/"); }
  bool is_permeability() const { return name.starts_with("effective_permeability"); }
  bool is_bound() const { return name.starts_with("effective_permeability_"); }
  bool is_value_of_u() const {
    const std::string_view read = without_extreme(name);
    return name.empty() || read.starts_with("probes/") || read.starts_with("boxes/");
  }
};

/// One result at all its times, which the file stores as one array. A steady result is a series of one.
using Series = std::vector<Output>;
/// That of one sample: the times, if it has them, and then the output's own axes.
inline Shape shape_of(const Series& series) {
  return series[0].time < 0 ? series[0].shape : stacked(std::ssize(series), series[0].shape);
}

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
  /// The outputs of a history; empty if the problem is steady.
  std::vector<double> times;
  /// Whether the fine solution is on the coefficient cells, and not on their nodes.
  bool on_cells = false;

  Index time_count() const { return std::max<Index>(std::ssize(times), 1); }
  Index case_count() const { return std::ssize(cases); }
  Index level_count() const { return std::ssize(plan.levels); }
  Index batch_size(Index level) const { return plan.levels[level].batch_size; }

  /// Case by case, and in each time by time: the solution, perhaps the fine one and further maps, and the
  /// quantities. The extremes of a history follow its last time.
  std::vector<Output> outputs() const;
  std::vector<Series> series() const;
  Index output_count() const;
  Index vector_size(bool has_fine_map) const;
  /// The mesh whose coarse nodes are those of a solution or a fine solution on nodes.
  Mesh mesh_of(const Output& output) const;

  /// One for each method of the level, and then a difference for each but the first.
  std::vector<Variate> variates(Index level) const;
  /// The sum of their sizes.
  Index variate_values(Index level) const;

  /// Names in the file: "" or "/cases/NAME"; and that after the level and the method.
  std::string case_group(Index problem) const;
  std::string group(Index level, Index method, Index problem) const;

  /// What goes into a row: the quantities, and perhaps the solutions.
  std::vector<Series> stored_series() const;
  /// The array with a method's rows of one of those.
  std::string column_name(Index level, Index method, const Output& output) const;
  /// What is stored per sample, in the order of a row: the index, the contrast, the parameters, and each
  /// method's stored series.
  std::vector<SampleArray> columns(Index level) const;
  Index row_size(Index level) const;

 private:
  Index quantity_count() const;
};

void write_layout(Hdf5Writer& file, const EnsembleLayout& layout);
EnsembleLayout read_layout(const EnsembleReader& stored);

}  // namespace nnlod
