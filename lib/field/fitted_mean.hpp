#pragma once

#include "field/field_options.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. The constant mean, on `options.scale`, that fits the boreholes best by generalized least
/// squares. Parameters that differ by sample count with the middle of their range.
double fitted_mean(const FieldOptions& options, const Mesh& mesh, const Comm& comm);

}  // namespace nnlod
