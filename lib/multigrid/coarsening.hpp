#pragma once

#include "multigrid/level.hpp"

namespace nnlod {

/// All three are collective, and are called in this order on a level whose stencil is complete.

/// Leaves the diagonal in `level.inverse`.
void find_diagonal(Level& level);

/// Fills the held nodes, the weights and the stencil P' A P of `coarse`. Overwrites the vectors of `fine`.
void coarsen(Level& fine, Level& coarse);

/// Replaces the diagonal by the factors of the sweeps.
void invert_diagonal(Level& level);

}  // namespace nnlod
