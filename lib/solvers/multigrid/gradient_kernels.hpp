#pragma once

#include <array>

#include "core/range.hpp"

namespace nnlod {

/// The passes of conjugate gradients over `count` nodes, for the processor's widest vectors.
struct GradientKernels {
  /// x += step * direction; then direction = z + turn * direction.
  void (*advance)(double step, double turn, const float* z, Index count, double* direction, double* x);
  /// residual -= step * product; `load` gets it in single precision.
  void (*reduce)(double step, const double* product, Index count, double* residual, float* load);
  double (*dot)(const double* a, const double* b, Index count);
  /// Adds load . z and z . z.
  void (*add_dots)(const float* load, const float* z, Index count, std::array<double, 2>& sums);
};

const GradientKernels& gradient_kernels();

}  // namespace nnlod
