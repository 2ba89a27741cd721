#pragma once

#include <optional>
#include <vector>

#include "field/boreholes.hpp"
#include "field/embedding.hpp"
#include "field/parameter.hpp"
#include "field/trend.hpp"

namespace nnlod {

enum class FieldKind { lognormal, mixture, piecewise };

/// One Gaussian of a mixture. A facies of constant A is one without deviation.
struct MixtureComponent {
  /// The expected share of the domain, relative to the sum of all weights.
  double weight = 1;
  LogMoments moments;
};

/// A random field. The defaults are the paper's.
struct FieldOptions {
  FieldKind kind = FieldKind::lognormal;
  std::uint64_t seed = 0;

  /// What `mean`, `trend` and `variance` describe. The correlation is always that of ln A.
  Scale scale = Scale::log;
  Parameter mean = 0;
  /// A mean that varies in space, in place of `mean`.
  std::optional<Trend> trend;
  Parameter variance = 1;
  /// One per slice of the cells, in place of `variance`, which is then their largest; or empty.
  std::vector<double> layer_variances;
  /// What a `lognormal` field is conditioned on.
  std::vector<Borehole> boreholes;

  /// Matern's nu, or `gaussian_smoothness`.
  Parameter smoothness = 1;
  /// One for all axes, or one per principal axis.
  std::vector<Parameter> correlation_length{1.0 / 64};
  /// See CorrelationShape.
  Point rotation{};
  EmbeddingOptions embedding;

  /// A `mixture` cuts a Gaussian field at thresholds into regions, one kind per component, and fills them
  /// with a second field. The first has `region_scale` times the correlation lengths of the second.
  std::vector<MixtureComponent> components;
  double region_scale = 1;

  /// The interval of A for `piecewise`.
  std::array<double, 2> range{1, 5};
};

/// Streams of one seed are independent of each other. Stored results depend on these numbers.
struct FieldStream {
  std::uint64_t label = 0;
  /// If not 0, each run of this many samples is one scrambling of `SobolPoints`, which drive the parameters
  /// and the leading modes. Every sample then has the same law: it takes its turn in a cycle at random.
  Index sobol_points = 0;

  /// That of `sample`, `solve` and `ensemble`.
  static FieldStream standard() { return {0}; }
  static FieldStream generate() { return {1}; }
  /// That of one level, from 0, of a multilevel estimate.
  static FieldStream level(Index level) { return {2 + static_cast<std::uint64_t>(level)}; }
  /// That on which the levels and their weights are chosen.
  static FieldStream survey() { return {std::uint64_t{1} << 32}; }
  /// That on which the bias of an ensemble is measured.
  static FieldStream pairs() { return {survey().label + 1}; }
};

}  // namespace nnlod
