#pragma once

#include <span>

#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. Each rank holds the slices `held` of an array, `slice_size` values each, and receives
/// the slices `wanted`: the sum over all ranks that hold them, or 0 where none does.
/// Disjoint `held` ranges make this a halo exchange; overlapping ones make it an assembly.
void exchange_slices(const Comm& comm, Index slice_size, Range held, std::span<const double> values,
                     Range wanted, std::span<double> result);

}  // namespace nnlod
