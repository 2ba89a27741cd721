#pragma once

#include <optional>
#include <span>
#include <vector>

#include "field/field_options.hpp"
#include "field/kriging.hpp"
#include "field/standard_gaussian.hpp"

namespace nnlod {

/// A random field as a function of independent standard normals, on one rank. Its law is that of
/// `make_field`.
///
/// A mixture takes the normals of its regions, and then those within them. The last normals are the errors of
/// the boreholes.
class NoiseMap {
 public:
  /// Throws InputError for a piecewise field, and for one whose parameters vary from sample to sample.
  NoiseMap(const FieldOptions& options, const Mesh& mesh);

  Index size() const { return size_; }
  /// ln A.
  Slab field(std::span<const double> noise);
  /// The derivative by the noise of a function whose derivative by ln A is given. A lognormal field is affine
  /// in its noise. These two throw InputError for a mixture.
  std::vector<double> transposed(std::span<const double> by_log);
  /// Multiplies each of some arrays on the cells by the covariance matrix of ln A.
  void multiply_by_covariance(std::span<double> arrays);

 private:
  void require_gaussian() const;

  Box cells_;
  std::vector<MixtureComponent> components_;
  std::vector<StandardGaussian> gaussians_;
  std::optional<Kriging> kriging_;
  /// What `kriging_` makes of zeros.
  Slab kriged_mean_;
  /// Per cell of a lognormal field.
  std::vector<LogMoments> moments_;
  Index size_ = 0;
};

}  // namespace nnlod
