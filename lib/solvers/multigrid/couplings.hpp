#pragma once

#include <functional>

#include "solvers/multigrid/row_kernels.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// A sum of a stencil's couplings by node, for `RowKernels::sum`, whether they are stored or sums of terms.
using CouplingSum = std::vector<ScaledArray>;

/// `factor` times the sum of the couplings to the neighbours whose offset `is_wanted`.
CouplingSum coupling_sum(const Stencil<float>& stencil, float factor,
                         const std::function<bool(const Coord&)>& is_wanted);

inline CouplingSum coupling_to(const Stencil<float>& stencil, const Coord& neighbour) {
  return coupling_sum(stencil, 1, [&](const Coord& offset) { return offset == neighbour; });
}

}  // namespace nnlod
