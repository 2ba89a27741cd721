#pragma once

#include "solvers/multigrid/grid_level.hpp"

namespace nnlod {

/// The work on lines along axis 1 of a grid in 3D, for the processor's widest vectors. All but the last take
/// one slice of `nodes`. The eliminations carry row sums, so that tight lines cost no digits.
struct LineKernels {
  /// Replaces each node's coupling to the next by `GridLevel::passed`, and its row sum by `damping` over its
  /// pivot.
  void (*factor)(const Box& nodes, float damping, float* couplings, float* sums);

  /// x = `keeps_x` * x - the solution for `defect`, or 0 where `inverse` is. Overwrites `defect`.
  void (*correct)(const Box& nodes, const float* passed, const float* inverse, float* defect, bool keeps_x,
                  float* x);

  /// Cuts three arrays off at 0, and replaces each by the solution for it with their total as the row sums.
  /// The results add up to 1. `room` is for a slice.
  void (*share)(const Box& nodes, const float* couplings, const std::array<float*, 3>& parts, float* room);

  /// Sets the couplings along the lines of `coarse`, whose layers have their own Galerkin products. Where the
  /// weights of two layers differ, the energy of that goes to the couplings within them. `rest` is 1 - P 1.
  void (*lump)(const GridLevel& fine, const float* rest, GridLevel& coarse);
};

const LineKernels& line_kernels();

}  // namespace nnlod
