#pragma once

#include "field/field_source.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. Makes a sample of Z, given on disjoint slices that cover the cells: measures its
/// contrast, and brings each rank the slices it wants.
FieldSample finish_sample(const Comm& team, Slab owned, Range wanted, std::vector<double> parameters);

}  // namespace nnlod
