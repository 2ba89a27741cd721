#pragma once

#include <string>
#include <vector>

#include "domain/medium.hpp"

namespace nnlod {

/// One realization, on the slices that one rank of a team asked for.
struct FieldSample : Medium {
  /// max A / min A over the whole domain.
  double contrast = 1;
  /// What was drawn for this sample, in the order of `FieldSource::parameter_names`.
  std::vector<double> parameters;
};

/// The samples of one random field. A sample depends on the seed, the stream and its index alone.
class FieldSource {
 public:
  virtual ~FieldSource() = default;

  /// Collective over the team that the source was made for. Each rank names the slices it needs;
  /// they may overlap or be empty. Drawing sample 2k + 1 right after sample 2k is cheapest.
  virtual FieldSample draw(Index sample, Range slices) = 0;

  /// The parameters that differ from sample to sample.
  virtual std::vector<std::string> parameter_names() const { return {}; }
};

}  // namespace nnlod
