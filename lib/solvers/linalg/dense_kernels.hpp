#pragma once

#include <span>

#include "solvers/linalg/elimination_plan.hpp"

namespace nnlod {

/// Kernels on the lower triangle of one column-major front, vectorized down its columns.
///
/// A front of order n starts on a cache line, and has `padded(n)` columns of `front_stride(n)` numbers.
/// Every matrix, a source too, is followed by `front_padding` numbers that may be read.
inline constexpr int front_padding = 8;
inline int padded(int order) { return static_cast<int>(round_up(order, front_padding)); }
/// An odd number of cache lines, so that the columns spread over all sets of the cache.
inline int front_stride(int order) { return padded(order) | front_padding; }
inline Index front_numbers(int order) { return Index{front_stride(order)} * padded(order) + front_padding; }

/// The rows and columns of a matrix that the runs name. If the runs are not also sorted by `from`, the matrix
/// needs both triangles.
struct Summand {
  const double* values;
  int stride;
  std::span<const Run> runs;
};

struct DenseKernels {
  /// Sets the front to the sum, and leaves the Schur complement of the first `pivots` columns in the others.
  /// Those get the Cholesky factor if it is kept. A pivot that is not positive turns the result into NaN.
  void (*eliminate)(std::span<const Summand> summands, double* front, int order, int pivots, Factors factors);

  /// Copies the lower triangle to the upper one, in the rows and columns from `first` on.
  void (*mirror)(double* front, int order, int first);

  /// Takes a lower triangle in the layout of lane_kernels.hpp apart: matrix k gets both triangles of lane k
  /// from row and column `first` on, and is laid out as a front.
  void (*split_lanes)(const double* lanes, int first, int order, std::span<double* const> matrices);
};

/// The kernels for this processor.
const DenseKernels& dense_kernels();

}  // namespace nnlod
