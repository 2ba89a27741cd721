#pragma once

#include <memory>
#include <optional>
#include <string>

#include "lod/local_matrix_source.hpp"

namespace nnlod {

struct Model;

/// The local matrices that a model predicts; `require_fit` must hold. The source counts the patches outside
/// the model's training range in its tallies, and leaves them to `exact` if that is given.
std::unique_ptr<LocalMatrixSource> make_network_source(std::shared_ptr<const Model> model,
                                                       const Discretization& discretization,
                                                       std::unique_ptr<LocalMatrixSource> exact = nullptr);

/// From the summed tallies of a run: the share of its patches that lay outside the training range.
double share_outside_range(const Tallies& tallies);

/// What to tell the user, if that share is too large.
std::optional<std::string> range_warning(const Tallies& tallies);

}  // namespace nnlod
