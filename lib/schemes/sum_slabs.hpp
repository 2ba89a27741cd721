#pragma once

#include "domain/slab.hpp"
#include "parallel/slices.hpp"

namespace nnlod {

/// Collective. The slices `wanted` of the sum of all ranks' slabs.
inline Slab sum_slabs(const Comm& team, const Slab& mine, Range wanted) {
  Slab sum(mine.whole, wanted);
  exchange_slices(team, mine.whole.slice_size(), mine.slices, mine.values, wanted, sum.values);
  return sum;
}

}  // namespace nnlod
