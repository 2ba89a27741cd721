#pragma once

#include "domain/slab.hpp"
#include "field/correlation.hpp"
#include "field/grid_transform.hpp"

namespace nnlod {

struct EmbeddingOptions {
  /// The most points that enlargement may reach. 0: 2^24, or four times the smallest embedding if
  /// that is more. The smallest embedding is always tried.
  Index limit = 0;
  /// Past the limit, set the negative eigenvalues to zero instead of refusing.
  bool clip = false;
  /// A factor on the limit.
  Index headroom = 1;

  /// For drawing from a field that was checked: a random parameter between the values that the check
  /// tried may need a little more than they did.
  EmbeddingOptions with_headroom() const { return {limit, clip, clip ? 1 : 4}; }
};

/// A periodic grid whose corner holds the cells, with the spectrum of the correlation on it.
/// A 1D grid is held as one row of a 2D one.
struct Embedding {
  Box period;
  /// sqrt(eigenvalue / points), on the slices that this rank's `block_share` of the period needs.
  /// Its box is the `stored_part` of the period.
  Slab amplitudes;
  /// The sum of the negative eigenvalues over that of all, which bounds the error of every correlation.
  /// 0 if they are rounding errors.
  double clipped_share = 0;
};

inline Box at_least_2d(const Box& box) { return {std::max(box.dim, 2), box.extent}; }

/// The part of the period on which the eigenvalues are computed and kept.
inline Box stored_part(const Box& period, const Correlation& correlation) {
  return correlation.is_even() ? folded(period) : period;
}

/// The smallest period, among the sizes that transform fast, that has every correlation between cells.
Box smallest_period(const Correlation& correlation);

/// One step up along the axes that are shortest in correlation lengths.
Box enlarged(Box period, const Correlation& correlation);

/// Collective. Enlarges the period until no eigenvalue is negative. Past the limit, clips or throws
/// InputError. `transform` belongs to `team`.
Embedding embed(Correlation& correlation, const EmbeddingOptions& options, const Comm& team,
                GridTransform& transform);

}  // namespace nnlod
