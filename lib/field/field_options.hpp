#pragma once

#include <vector>

#include "field/embedding.hpp"
#include "field/parameter.hpp"

namespace nnlod {

enum class FieldKind { lognormal, piecewise };

/// A random field. The defaults are the paper's.
struct FieldOptions {
  FieldKind kind = FieldKind::lognormal;
  std::uint64_t seed = 0;

  /// Of Z = ln A.
  Parameter mean = 0;
  Parameter variance = 1;
  /// Matern's nu, or `gaussian_smoothness`.
  Parameter smoothness = 1;
  /// One for all axes, or one per principal axis.
  std::vector<Parameter> correlation_length{1.0 / 64};
  /// See CorrelationShape.
  Point rotation{};
  EmbeddingOptions embedding;

  /// The interval of A for `piecewise`.
  std::array<double, 2> range{1, 5};
};

/// Streams of one seed are independent of each other. Stored results depend on these numbers.
struct FieldStream {
  std::uint64_t label = 0;

  /// That of `sample`, `solve` and `ensemble`.
  static FieldStream standard() { return {0}; }
  static FieldStream generate() { return {1}; }
  /// That of one level, from 0, of a multilevel estimate.
  static FieldStream level(Index level) { return {2 + static_cast<std::uint64_t>(level)}; }
};

}  // namespace nnlod
