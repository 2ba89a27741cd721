#pragma once

#include "solvers/multigrid/grid_level.hpp"

namespace nnlod {

/// The passes between a level and the next, for the processor's widest vectors. All are collective.
struct TransferKernels {
  /// out = P' `values`, which live on `fine`.
  void (*restrict_to)(const GridLevel& coarse, const NodeGrid& fine, float* values, float* out);
  /// fine.x = P coarse.x, or, if `fine` is smoothed, fine.x -= P coarse.x.
  void (*interpolate)(GridLevel& coarse, GridLevel& fine);
};

const TransferKernels& transfer_kernels();

}  // namespace nnlod
