#pragma once

#include <optional>
#include <span>
#include <vector>

#include "field/layered_gaussian.hpp"

namespace nnlod {

/// A Gaussian field of mean 0 and variance 1 as a linear function of independent standard normals, on one
/// rank. On even cells it is the Hartley transform of a normal per point of the embedding, times the
/// amplitudes.
class StandardGaussian {
 public:
  StandardGaussian(const Mesh& mesh, const CorrelationShape& shape, const EmbeddingOptions& options);

  Index size() const { return (layered_ ? layered_->period() : embedding_.period).count(); }
  /// Reads the first `size` normals.
  Slab field(std::span<const double> noise);
  /// The derivative by the noise of a function whose derivative by the field is given.
  std::vector<double> transposed(const Slab& by_field);
  /// Multiplies one or two arrays by the covariance matrix. On even cells two cost as much as one, and the
  /// smallest period serves, since its eigenvalues need not be positive.
  void multiply_by_covariance(std::span<Slab> arrays);

 private:
  void find_eigenvalues();

  Box cells_;
  Correlation correlation_;
  GridTransform transform_;
  Embedding embedding_;
  std::optional<LayeredGaussian> layered_;
  /// On the smallest period, over its count of points; empty until they are needed.
  std::vector<double> eigenvalues_;
  std::vector<GridTransform::Complex> waves_;
};

}  // namespace nnlod
