#pragma once

#include "field/field_options.hpp"

namespace nnlod {

/// Labels of the independent generators of a stream. Stored results depend on them.
enum Purpose : std::uint64_t { for_noise, for_parameters, for_blocks, for_regions, for_boreholes };

/// The parameters of one sample's Gaussian field.
struct SampleParameters {
  double mean = 0;
  double variance = 1;
  CorrelationShape shape;
  /// The values of those that vary, in the order of `varying_parameters`.
  std::vector<double> varying;
};

std::vector<std::string> varying_parameters(const FieldOptions& options);

SampleParameters parameters_of(const FieldOptions& options, Index sample, const Random& random);

/// The shapes that are hardest to embed: each that `cycle` gives, with a random length at its upper end.
/// A random smoothness is tried across its interval, since neither end need be the hardest.
std::vector<CorrelationShape> extreme_shapes(const FieldOptions& options);

/// How many shapes recur from sample to sample; 1 if they are random.
Index recurring_shapes(const FieldOptions& options);

}  // namespace nnlod
