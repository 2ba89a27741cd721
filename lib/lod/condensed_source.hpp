#pragma once

#include <memory>

#include "lod/local_matrix_source.hpp"

namespace nnlod {

/// The tuned form of the condensed path: the local matrices alone, for a scalar medium and a plain site.
std::unique_ptr<LocalMatrixSource> make_condensed_source(const Discretization& discretization);

}  // namespace nnlod
