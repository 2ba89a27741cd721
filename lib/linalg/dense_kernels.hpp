#pragma once

#include <span>

#include "linalg/elimination_plan.hpp"

namespace nnlod {

/// Kernels on the lower triangle of one column-major front, vectorized down its columns.
///
/// A front of order n starts on a cache line, and has `padded(n)` columns of `front_stride(n)` numbers.
/// Every matrix, a source too, is followed by `front_padding` numbers that may be read.
inline constexpr int front_padding = 8;
inline int padded(int order) { return static_cast<int>(round_up(order, front_padding)); }
/// An odd number of cache lines, so that the columns spread over all sets of the cache.
inline int front_stride(int order) { return padded(order) | front_padding; }

struct DenseKernels {
  void (*clear)(double* front, int order);

  /// Adds the rows and columns of `source` that the runs name. If the runs are not also sorted by
  /// `from`, the source needs both triangles.
  void (*add)(const double* source, int source_stride, std::span<const Run> runs, double* front, int order);

  /// Leaves the Cholesky factor in the first `pivots` columns, and the Schur complement in the others.
  /// A pivot that is not positive turns the result into NaN.
  void (*eliminate)(double* front, int order, int pivots);
};

/// The kernels for this processor.
const DenseKernels& dense_kernels();

}  // namespace nnlod
