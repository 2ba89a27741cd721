#pragma once

#include <memory>

#include "lod/local_matrix_source.hpp"

namespace nnlod {

/// The discretization on the coefficient grid, without a site: `refine` is 1, or 2 if an element is one cell
/// wide.
Discretization base_discretization(const Discretization& discretization);

/// The PG-LOD local matrices of `base_discretization`, to about single precision, and fast.
std::unique_ptr<LocalMatrixSource> make_base_source(const Discretization& discretization);
double base_source_bytes(const Discretization& discretization);

}  // namespace nnlod
