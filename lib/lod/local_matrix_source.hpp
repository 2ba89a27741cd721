#pragma once

#include <optional>
#include <span>

#include "core/tallies.hpp"
#include "domain/problem.hpp"
#include "lod/discretization.hpp"
#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// A problem for u less `datum`.
struct RelativeProblem {
  Problem problem;
  double datum = 0;
  /// If set, it has the values of the fixed and leaky cells. The cells and conductances stay the domain's.
  std::optional<Site> site = {};
};

/// The columns and rows that border the coarse matrix S, summed over patches. With amplitudes u, problem p
/// has the energy products S u + forces(:, p), and the inflows flows' u + offsets(:, p) through the site's
/// boundaries.
struct CoarseBorder {
  /// Coarse nodes by problems, coarse nodes by boundaries, and boundaries by problems.
  SmallMatrix forces, flows, offsets;
  /// This rank's elements whose whole load has a source corrector, in increasing order.
  std::vector<Index> corrected = {};
};

/// Whether the border is anything but zero.
inline bool has_border(const Discretization& discretization) {
  return discretization.source_correctors || !discretization.site.boundaries().empty();
}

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

  /// The same, and adds to the border what source correctors and the site's boundaries give.
  virtual void compute_bordered(const Medium& medium, Range elements, std::span<double> rows,
                                std::span<const RelativeProblem> /*problems*/, CoarseBorder& /*border*/) {
    compute(medium, elements, rows);
  }

  /// Whether it knows the correctors, and so has `add_fine_solution`.
  virtual bool has_correctors() const { return false; }
  /// Adds these elements' part of (id - Q) u_H + R to the free nodes of `fine`, which holds the fine nodes of
  /// their patches. `coarse` is u_H less the datum, at all coarse nodes.
  virtual void add_fine_solution(const Medium& /*medium*/, Range /*elements*/,
                                 const RelativeProblem& /*problem*/, std::span<const double> /*coarse*/,
                                 Slab& /*fine*/) {}

  /// What this source has counted so far.
  virtual Tallies tallies() const { return {}; }
};

}  // namespace nnlod
