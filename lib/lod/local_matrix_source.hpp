#pragma once

#include <span>

#include "core/tallies.hpp"
#include "grid/discretization.hpp"

namespace nnlod {

/// Turns a medium into the local matrices of one discretization, exactly or by a network.
/// It never communicates.
class LocalMatrixSource {
 public:
  virtual ~LocalMatrixSource() = default;

  /// The slices of the coefficient cells that `compute` reads for these elements.
  virtual Range needed_slices(Range elements) const = 0;

  /// Fills one row per element, laid out as `Discretization` says. `elements` may be empty.
  /// Throws SolveError rather than return a number that is not finite.
  virtual void compute(const Medium& medium, Range elements, std::span<double> rows) = 0;

  /// Whether it knows the correctors, and so has `add_fine_solution`.
  virtual bool has_correctors() const { return false; }
  /// Adds these elements' part of (id - Q) u_H to `fine`, which holds the fine nodes of their patches.
  /// `coarse` is u_H at all coarse nodes.
  virtual void add_fine_solution(const Medium& /*medium*/, Range /*elements*/,
                                 std::span<const double> /*coarse*/, Slab& /*fine*/) {}

  /// What this source has counted in `compute` so far.
  virtual Tallies tallies() const { return {}; }
};

}  // namespace nnlod
