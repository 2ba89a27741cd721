#pragma once

#include "solvers/multigrid/grid_level.hpp"

namespace nnlod {

/// All three are collective, and are called in this order on a level whose stencil is complete.

/// Leaves the diagonal in `level.inverse`.
void find_diagonal(GridLevel& level);

/// Fills the held nodes, the weights and the stencil P' A P of `coarse`. Overwrites the vectors of `fine`.
void coarsen(GridLevel& fine, GridLevel& coarse);

/// Replaces the diagonal by the factors of the sweeps.
void invert_diagonal(GridLevel& level);

}  // namespace nnlod
