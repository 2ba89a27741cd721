#pragma once

#include <list>
#include <optional>

#include "core/random.hpp"
#include "field/embedding.hpp"
#include "field/layered_gaussian.hpp"
#include "field/sobol_points.hpp"

namespace nnlod {

/// The most memory that a sampler's embeddings other than the current one take, over the whole team.
inline constexpr Index embedding_cache_bytes = Index{64} << 20;

/// Stationary Gaussian fields of mean 0 and variance 1 on the cells of a mesh, by circulant embedding.
///
/// Samples 2k and 2k + 1 are the real and the imaginary part of a transform of complex noise, which is
/// keyed by k and the period. They are independent even if their correlations differ: on one period they
/// read the Hermitian and the anti-Hermitian part of the noise, and on two they read different noise.
///
/// On uneven cells each rank draws the whole of a `LayeredGaussian`, and no mode is driven.
class GaussianSampler {
 public:
  /// `remembered` is how many correlation shapes recur; their embeddings are kept, memory permitting.
  /// `driving` replaces the noise of the smoothest modes. For `merge`, see `Correlation`.
  GaussianSampler(const Mesh& mesh, const EmbeddingOptions& options, const Random& noise, const Comm& team,
                  Index remembered = 1, std::optional<SobolPoints> driving = {}, int merge = 1);

  /// The slices that `draw` returns on this rank. The team's ranges are disjoint and cover the cells.
  Range owned() const { return owned_; }

  /// Collective.
  Slab draw(Index sample, const CorrelationShape& shape);
  /// Collective. Valid until the next call of either function.
  const Embedding& embedding(const CorrelationShape& shape);

 private:
  /// Pairs of a point of the period and its noise, in ascending order.
  using DrivenNoise = std::vector<std::pair<Index, GridTransform::Complex>>;
  DrivenNoise driven_noise(Index pair, const Box& period);
  void transform_noise(Index pair, const Embedding& embedding);
  Slab draw_layered(Index sample, const CorrelationShape& shape);

  Mesh mesh_;
  Box cells_;
  Range owned_;
  EmbeddingOptions options_;
  Random noise_;
  /// In 1D every rank transforms the whole line by itself.
  Comm transformers_;
  Index remembered_;
  Correlation correlation_;
  std::optional<SobolPoints> driving_;
  /// The points of the first embedding's period that are driven, each with its mirror image.
  std::vector<std::array<Index, 2>> driven_modes_;
  GridTransform transform_;
  /// The most recently used first.
  std::list<std::pair<CorrelationShape, Embedding>> embeddings_;
  /// The pair of samples that `pair_values_` holds, for the first of `embeddings_`.
  std::optional<Index> pair_;
  std::span<const GridTransform::Complex> pair_values_;
  std::optional<LayeredGaussian> layered_;
  std::vector<GridTransform::Complex> layered_noise_;
};

}  // namespace nnlod
