#pragma once

#include <limits>
#include <vector>

#include "estimate/state.hpp"

namespace nnlod {

/// One output, by one estimator of the plan.
struct Estimand {
  Output output;
  Index estimator = 0;
  /// The level at which its sum starts. Every base gives the same expectation. It is 0 unless the levels
  /// below lack the output, or clearly add more error than they remove, as a useless network does.
  Index base = 0;
  /// That of the last levels, if they are meshes that halve.
  Convergence convergence = {};
  Bias bias = {};
};
/// All that an ensemble has, by estimator and then by output; or all but the fine maps, which are large.
std::vector<Estimand> estimands(const EnsembleState& state, bool with_fine_maps = true);

/// The moments of what a level adds: its method's weighted output, less that of the one before unless it is
/// the base.
Moments level_term(const EnsembleState& state, const Estimand& estimand, Index level);

/// The independent terms whose means add up to an estimate.
std::vector<Moments> terms_of(const EnsembleState& state, const Estimand& estimand);
FieldEstimate estimate_of(const EnsembleState& state, const Estimand& estimand);
/// By term of a quantity. A level whose values vary far less than all levels together show has not met the
/// tail yet. Its differences grow with the values, so their variance is likely this many times what was seen.
/// `overall` is the variance of the estimate's samples.
std::vector<double> unseen_factors(const EnsembleState& state, const Estimand& estimand, double overall);

/// The integral of a nodal variance, by the trapezoidal rule; NaN counts as 0 unless all is. Unlike the exact
/// norm of a standard error, which it never underestimates, this adds up over the levels.
double integrated_variance(const Mesh& mesh, std::span<const double> variance);

/// Integrals over the domain of the values of a solution or a map. Cells count alike, whatever their size.
class MapNorms {
 public:
  MapNorms(const EnsembleLayout& layout, const Output& output)
      : mesh_(layout.mesh_of(output)), on_cells_(output.on_cells) {}

  /// As `integrated_variance`; the L2 norm of an error by that rule; and the exact one of a mean.
  double integral(std::span<const double> values) const;
  double of_errors(std::vector<double> errors) const;
  double of_mean(const std::vector<double>& mean) const;
  /// The L2 norm of the standard error over that of the mean.
  double relative_error(const FieldEstimate& estimate) const;

 private:
  Mesh mesh_;
  bool on_cells_;
};

/// What the allotment knows of a level. Where there are batches, they count as its samples.
struct LevelLoad {
  Index samples = 0;
  double variance = 0;
  double cost = 0;
  /// The most samples that it may have.
  Index cap = std::numeric_limits<Index>::max() / 2;
};

/// Makes a stage go on until the variance of the estimate should be this low, but to no more than `growth`
/// times the cost so far.
struct StageLimits {
  double variance = 0;
  double growth = 1;
  /// The least that any stage adds.
  double least_cost = 0;
};

/// The sample counts of the next stage: a fixed share more modelled cost, spent where it lowers the
/// variance of the estimate most. Without limits the stages do not depend on the
/// tolerance, so tightening it later gives the result of a run that had it from the start.
/// Returns the present counts if the caps leave nothing worth doing.
std::vector<Index> next_stage(const std::vector<LevelLoad>& levels, const StageLimits& limits = {});

}  // namespace nnlod
