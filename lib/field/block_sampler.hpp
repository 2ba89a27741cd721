#pragma once

#include <optional>

#include "field/correlation.hpp"
#include "field/field_options.hpp"
#include "field/sobol_points.hpp"

namespace nnlod {

/// Draws the block means of a Gaussian ln A without the field itself, on one rank, from a Cholesky factor of
/// their covariance. They have the law of `block_means` of the field, jointly over several grids of blocks.
///
/// The factor's variables are the boreholes, then the smoothest cosines on the first grid, then the blocks.
/// So fixing the first of the normals conditions the field, and the next ones are worth Sobol' points.
///
/// If reflecting any axis leaves the law as it is, the field's parts that are even or odd along each axis are
/// independent. With `mirrors`, each has a factor of its own, which saves a factor of 2 per axis.
class BlockSampler {
 public:
  /// A model of one core's time.
  struct Seconds {
    double setup;
    double sample;
  };
  /// Nothing if the means are not Gaussian with one known law, or are too many.
  static std::optional<Seconds> modelled_seconds(const FieldOptions& options, const Mesh& mesh,
                                                 const std::vector<Box>& grids, bool mirrors);
  static bool can_mirror(const FieldOptions& options, const Mesh& mesh, const std::vector<Box>& grids);

  BlockSampler(const FieldOptions& options, const Mesh& mesh, std::vector<Box> grids, FieldStream stream,
               bool mirrors = false);

  /// Per grid, a field for each sample.
  std::vector<std::vector<Slab>> draw(Range samples);

 private:
  struct Part {
    /// Its place among a sample's normals. The blocks come last.
    Range variables;
    /// Column-major and lower triangular, for a field of variance 1.
    std::vector<double> factor;
  };
  void factor_parts(const FieldOptions& options, Correlation& correlation, Index cosines);

  std::vector<Box> grids_;
  Random noise_;
  std::optional<SobolPoints> sobol_;
  int order_ = 0;
  /// A part is odd along the axes whose bits are set in its number, and a reflection turns those in its own.
  std::vector<Part> parts_;
  /// By reflection: where it takes each block of the first corner, among the blocks of all grids.
  std::vector<std::vector<int>> images_;
  /// The place of each cosine among the normals.
  std::vector<Index> cosine_places_;
  /// The normals that give the boreholes' measurements.
  std::vector<double> measured_;
  /// Of ln A before conditioning: on each block, and everywhere.
  std::vector<double> means_;
  double deviation_ = 1;
  std::vector<double> columns_;
};

}  // namespace nnlod
