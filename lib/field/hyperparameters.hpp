#pragma once

#include "field/field_options.hpp"
#include "field/sobol_points.hpp"

namespace nnlod {

/// Labels of the independent generators of a stream. Stored results depend on them.
enum Purpose : std::uint64_t {
  for_noise,
  for_parameters,
  for_blocks,
  for_regions,
  for_boreholes,
  for_block_means,
  for_scramblings
};

/// The parameters of one sample's Gaussian field.
struct SampleParameters {
  double mean = 0;
  double variance = 1;
  CorrelationShape shape;
  /// The values of those that vary, in the order of `varying_parameters`.
  std::vector<double> varying;
};

std::vector<std::string> varying_parameters(const FieldOptions& options);

/// `driving` is empty, or has a uniform number for each parameter that varies.
SampleParameters parameters_of(const FieldOptions& options, Index sample, const Random& random,
                               std::span<const double> driving = {});

/// The randomness of one stream of a Gaussian field or a mixture.
class FieldRandomness {
 public:
  FieldRandomness(const FieldOptions& options, FieldStream stream);

  Random derive(Purpose purpose) const { return random_.derive(purpose); }
  SampleParameters parameters(const FieldOptions& options, Index sample);
  /// What drives the leading modes of the stream's first or second Gaussian field, if anything does.
  std::optional<SobolPoints> modes(int field) const;

 private:
  Random random_;
  Index points_;
  Index varying_;
  std::optional<SobolPoints> parameters_;
};

/// The shapes that are hardest to embed: each that `cycle` gives, with a random length at its upper end.
/// A random smoothness is tried across its interval, since neither end need be the hardest.
std::vector<CorrelationShape> extreme_shapes(const FieldOptions& options);

/// How many shapes recur from sample to sample; 1 if they are random.
Index recurring_shapes(const FieldOptions& options);

}  // namespace nnlod
