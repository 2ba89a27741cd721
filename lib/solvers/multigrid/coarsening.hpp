#pragma once

#include "solvers/multigrid/grid_level.hpp"

namespace nnlod {

/// All three are collective, and are called in this order on a level whose stencil is complete.

/// Leaves the diagonal in `level.inverse`; with lines, that of the couplings between them.
void find_diagonal(GridLevel& level);

/// Fills the held nodes, the weights and the stencil P' A P of `coarse`; with lines, that of each layer, and
/// the couplings between the layers lumped. Overwrites the vectors of `fine`. `room` is for a slice.
void coarsen(GridLevel& fine, GridLevel& coarse, float* room);

/// Replaces the diagonal by the factors of the sweeps. Overwrites the vectors.
void invert_diagonal(GridLevel& level);

/// With lines, before all these: the `lumped` stencil of the finest level, from the terms in full precision.
void lump_terms(const Stencil<double>& exact, GridLevel& level);

}  // namespace nnlod
