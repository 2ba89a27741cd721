#pragma once

#include <span>
#include <vector>

#include "field/embedding.hpp"
#include "field/sampling_lattice.hpp"

namespace nnlod {

/// A Gaussian field of mean 0 and variance 1 on uneven cells, as a linear function of independent standard
/// normals, on one rank.
///
/// The plan of the `SamplingLattice` is embedded in a periodic grid. Each wave of that grid then has a
/// covariance matrix between the layers, whose Cholesky factor mixes its normals; a layer is the Hartley
/// transform of the result. So z needs no period, however thin the layers are beside the correlation length.
/// A grid that needs no lattice has one Cholesky factor for all its cells.
class LayeredGaussian {
 public:
  /// How far a covariance may be from the lattice's, through waves whose matrix is not quite positive.
  static constexpr double tolerance = 2e-3;

  /// Throws InputError if the embedding, times the layers, would pass the limit.
  LayeredGaussian(const Mesh& mesh, const CorrelationShape& shape, const EmbeddingOptions& options);

  const CorrelationShape& shape() const { return shape_; }
  /// The period in plan, by the layers. There is a normal for each of its points.
  Box period() const {
    if (!SamplingLattice::is_needed(cells_)) return cells_;
    return {cells_.dim == 3 ? 3 : 2, {plan_.extent[0], plan_.extent[1], layers_}};
  }
  /// A bound of the covariances' error, if `options.clip` let it pass the tolerance; otherwise 0.
  double clipped_share() const { return clipped_share_; }
  /// The peak, for such a period.
  static double bytes(const Box& period);

  Slab field(std::span<const double> noise);
  /// The derivative by the noise of a function whose derivative by the field is given.
  std::vector<double> transposed(const Slab& by_field);

 private:
  /// The waves' covariance between two layers that lie `rise` apart.
  std::vector<double> spectrum(double rise);
  void factorize_cells();
  /// Returns the bound of the error.
  double factorize();
  double multiplicity(Index wave) const;
  /// Visits each wave of the period, and each column of its factor with the place of its normal.
  template <class Visit>
  void visit_columns(const Visit& visit) const;

  CorrelationShape shape_;
  Box cells_;
  int layers_;
  SamplingLattice lattice_;
  GridTransform transform_;
  /// The period, and the waves that determine all others.
  Box plan_, stored_;
  /// The factors' columns, wave after wave, and where each wave's begin.
  std::vector<float> columns_;
  std::vector<Index> starts_;
  /// Without a lattice: the lower triangular factor, column-major.
  std::vector<double> factor_;
  /// Per wave of the period and layer.
  std::vector<double> waves_;
  double clipped_share_ = 0;
};

}  // namespace nnlod
