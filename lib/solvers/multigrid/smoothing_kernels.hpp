#pragma once

#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// The passes over some of a rank's nodes that apply a stencil, for the processor's widest vectors. They do
/// not communicate. Pointers are the `data()` of node arrays.
struct SmoothingKernels {
  /// out = A x - load, or A x without a load. `x` needs its halo. `out` is written a little beyond its end.
  void (*defect)(const Stencil<float>& stencil, Range nodes, const float* load, const float* x, float* out);
  void (*double_defect)(const Stencil<double>& stencil, Range nodes, const double* load, const double* x,
                        double* out);

  /// A Gauss-Seidel sweep over the rows, and Jacobi within each: x -= `inverse` times the defect, or x = 0
  /// where that is 0. The forward sweep starts from x = 0, and reads only its halo. `row` is room for one
  /// row.
  void (*sweep_forward)(const Stencil<float>& stencil, Range nodes, const float* inverse, const float* load,
                        float* x, float* row);
  void (*sweep_backward)(const Stencil<float>& stencil, Range nodes, const float* inverse, const float* load,
                         float* x, float* row);

  /// In 3D: the defect of one slice, at the start of `out`. If `is_first`, x counts as 0 from that slice on.
  void (*slice_defect)(const Stencil<float>& stencil, Index first, bool is_first, const float* load,
                       const float* x, float* out);

  /// out = factor * in.
  void (*narrow)(const double* in, double factor, Index count, float* out);
  void (*widen)(const float* in, double factor, Index count, double* out);
};

const SmoothingKernels& smoothing_kernels();

}  // namespace nnlod
