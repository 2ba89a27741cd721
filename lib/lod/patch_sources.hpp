#pragma once

#include "lod/exact_source.hpp"

namespace nnlod {

/// The two paths behind `make_exact_source`.
std::unique_ptr<ExactSource> make_condensed_source(const Discretization& discretization);
std::unique_ptr<ExactSource> make_assembled_source(const Discretization& discretization);

}  // namespace nnlod
