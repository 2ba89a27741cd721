#pragma once

#include <vector>

#include "ensemble/state.hpp"

namespace nnlod {

/// The moments of what a level adds to a sum that starts at level `base`: its method's solution, less that
/// of the one before unless it is the base.
const Moments& level_term(const EnsembleState& state, Index level, Index problem, Index base = 0);

/// The level at which the sum starts. It is 0 unless the levels below another one clearly add more error
/// than they remove, as a useless network does. Every base gives the same expectation.
Index base_level(const EnsembleState& state, Index problem);

/// The sum from the base level on, whose expectation is that of the last level's method.
FieldEstimate multilevel_estimate(const EnsembleState& state, Index problem);

/// The integral of a nodal variance, by the trapezoidal rule. Unlike the exact norm of a standard error,
/// which it never underestimates, this adds up over the levels.
double integrated_variance(const Mesh& mesh, std::span<const double> variance);

/// The L2 norm of the standard error over that of the mean.
double relative_error(const Mesh& mesh, const FieldEstimate& estimate);

/// What the allotment knows of a level.
struct LevelLoad {
  Index samples = 0;
  double variance = 0;
  double cost = 0;
};

/// The sample counts of the next stage: a fixed share more modelled cost, spent where it lowers the
/// variance of the estimate most, with at most `cap` samples a level. The stages do not depend on the
/// tolerance, so tightening it later gives the result of a run that had it from the start.
/// Returns the present counts if the caps leave nothing worth doing.
std::vector<Index> next_stage(const std::vector<LevelLoad>& levels, Index cap);

}  // namespace nnlod
