#pragma once

#include <optional>
#include <span>
#include <vector>

#include "field/field_options.hpp"
#include "field/kriging.hpp"

namespace nnlod {

/// A random field as a function of independent standard normals, on one rank. Its law is that of
/// `make_field`.
///
/// A Gaussian field takes one normal per point of its embedding, and is the Hartley transform of the normals
/// times the amplitudes. A mixture takes those of its regions, and then those within them. The last normals
/// are the errors of the boreholes.
class NoiseMap {
 public:
  /// Throws InputError for a piecewise field, and for one whose parameters vary from sample to sample.
  NoiseMap(const FieldOptions& options, const Mesh& mesh);

  Index size() const { return size_; }
  /// ln A.
  Slab field(std::span<const double> noise);
  /// The derivative by the noise of a function whose derivative by ln A is given. A lognormal field is affine
  /// in its noise. Throws InputError for a mixture.
  std::vector<double> transposed(std::span<const double> by_log);

 private:
  /// Takes the embedding's normals from the front of `noise`.
  Slab gaussian(const Embedding& embedding, std::span<const double>& noise);

  Box cells_;
  std::vector<MixtureComponent> components_;
  GridTransform transform_;
  std::vector<Embedding> embeddings_;
  std::optional<Kriging> kriging_;
  /// Per cell of a lognormal field.
  std::vector<LogMoments> moments_;
  Index size_ = 0;
};

}  // namespace nnlod
