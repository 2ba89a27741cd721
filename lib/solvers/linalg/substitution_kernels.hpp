#pragma once

#include "solvers/linalg/dense_kernels.hpp"

namespace nnlod {

/// Solve with a front's factor, and with its transpose. `columns` holds its pivot columns one after another,
/// each from the diagonal down and with that entry inverted. Like `x` it is followed by `front_padding`
/// numbers. Those of `x` may be changed by `forward`, and must be 0 for `backward`.
struct SubstitutionKernels {
  void (*forward)(const double* columns, int order, int pivots, double* x);
  void (*backward)(const double* columns, int order, int pivots, double* x);
};

/// The kernels for this processor.
const SubstitutionKernels& substitution_kernels();

}  // namespace nnlod
