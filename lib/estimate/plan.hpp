#pragma once

#include <map>
#include <string>
#include <vector>

#include "field/field_options.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// The batches from which a level's first variance is estimated, to within about a quarter.
inline constexpr Index usual_pilot = 32;
/// Between facies that differ by less, no arrangement of them moves a quantity far beyond its usual values.
inline constexpr double sharp_contrast = 20;

struct PlannedMethod {
  std::string name;
  /// Modelled seconds per sample, without the field.
  double cost = 0;
  /// Whether it can call a sample doubtful.
  bool has_checks = false;
  /// Whether its probes and boxes read the fine solution, and whether it gives that on the cells' nodes.
  bool reads_fine = false;
  bool has_fine_map = false;
  /// By output: the factor of its values in the sum over the levels. Empty for all 1.
  std::vector<double> weights = {};

  double weight(Index output) const { return weights.empty() ? 1 : weights[output]; }
};

/// What is drawn for a sample: the field, or just its means over blocks: by a `BlockSampler`, without or with
/// mirrors, or as a field of their own. Their laws agree, but not their sample k.
enum class Sampler { field, block_means, mirrored_block_means, block_field };

inline bool uses_factor(Sampler sampler) {
  return sampler == Sampler::block_means || sampler == Sampler::mirrored_block_means;
}

/// Samples of one stream of fields, each solved by the same methods.
struct PlannedLevel {
  /// Positions in the plan. Each later one is also taken as a difference from the first.
  Range methods;
  FieldStream stream;
  /// Its place in the file.
  std::string group;
  Sampler sampler = Sampler::field;
  /// A batch is this many consecutive samples. Batches are independent, and errors come from their spread.
  Index batch_size = 1;
  /// How much of a given count of samples one batch stands for.
  Index batch_worth = 1;
  /// Modelled seconds per sample, with the field.
  double cost = 0;
  /// The batches that it takes before a tolerance counts as met.
  Index pilot = usual_pilot;
  /// Levels on the fields of a file share them: sample k of n is field k * stride % n.
  Index stride = 1;
};

/// A sum over the levels: the mean of a method on the first, and of a method's difference on each later one.
/// Its expectation is that of its last method.
struct Estimator {
  std::string name;
  /// By level.
  std::vector<Index> methods;
};

/// The numbers of a plan, by their names in the file.
using PlanArrays = std::map<std::string, std::vector<double>>;

/// All that decides the samples of an ensemble and how they add up. It is settled when the file is made and
/// stored in it, so no later model of costs can change a sample. Costs only share out the work.
struct SamplingPlan {
  /// One level, and an estimator for each method.
  static SamplingPlan side_by_side(std::vector<PlannedMethod> methods);
  /// A level for each method, from the cheapest on, and one estimator.
  static SamplingPlan telescoping(std::vector<PlannedMethod> methods);

  /// To a telescoping plan.
  PlannedLevel& add_level(PlannedMethod method);

  PlanArrays arrays() const;
  /// Throws std::out_of_range if one is missing or too short.
  static SamplingPlan from_arrays(const std::vector<std::string>& methods, bool is_multilevel,
                                  const PlanArrays& arrays);
  /// Collective. Every rank gets the root's.
  void broadcast(const Comm& comm);

  /// Whether each sample, and its term in the sum, is the same under both plans. One may have
  /// gone on to finer meshes than the other.
  bool has_same_samples(const SamplingPlan& other) const;

  std::vector<std::string> method_names() const;
  /// Whether results are named by level, as they are even for one listed level.
  bool is_multilevel() const { return !levels[0].group.empty(); }
  /// For messages: such as " of level 1", or nothing.
  std::string of_level(Index level) const;
  bool is_weighted() const { return !methods[0].weights.empty(); }

  std::vector<PlannedMethod> methods;
  std::vector<PlannedLevel> levels;
  std::vector<Estimator> estimators;
  /// Modelled seconds of drawing a field.
  double field_cost = 0;
  /// How many of the last levels are meshes that halve, without weights; 0 if the deck sets the mesh. Their
  /// limit is estimated, and a run may add finer ones.
  Index mesh_count = 0;
  /// Whether a tolerance bounds the bias too.
  bool bounds_bias = false;
  /// Whether the levels solve the same fields.
  bool shares_fields = false;
  /// The largest ratio between the coefficients of two facies.
  double contrast = 1;
  /// How many times their modelled seconds fine solves take on this study's media. The costs include it.
  double medium_cost = 1;
  /// See `Distribution`.
  bool smooths_corrections = true;
};

}  // namespace nnlod
