#pragma once

#include <optional>

#include "field/field_options.hpp"
#include "field/sobol_points.hpp"

namespace nnlod {

/// Draws the block means of a Gaussian ln A without the field itself, on one rank, from a Cholesky factor of
/// their covariance. They have the law of `block_means` of the field, jointly over several grids of blocks.
///
/// The factor's variables are the boreholes, then the smoothest cosines on the first grid, then the blocks.
/// So fixing the first of the normals conditions the field, and the next ones are worth Sobol' points.
class BlockSampler {
 public:
  /// A model of one core's time.
  struct Seconds {
    double setup;
    double sample;
  };
  /// Nothing if the means are not Gaussian with one known law, or are too many.
  static std::optional<Seconds> modelled_seconds(const FieldOptions& options, const Mesh& mesh,
                                                 const std::vector<Box>& grids);

  BlockSampler(const FieldOptions& options, const Mesh& mesh, std::vector<Box> grids, FieldStream stream);

  /// Per grid, a field for each sample.
  std::vector<std::vector<Slab>> draw(Range samples);

 private:
  std::vector<Box> grids_;
  Random noise_;
  std::optional<SobolPoints> sobol_;
  int order_ = 0;
  /// Column-major and lower triangular, for a field of variance 1.
  std::vector<double> factor_;
  /// The normals that give the boreholes' measurements.
  std::vector<double> measured_;
  /// Of ln A before conditioning: on each block, and everywhere.
  std::vector<double> means_;
  double deviation_ = 1;
  std::vector<double> columns_;
};

}  // namespace nnlod
