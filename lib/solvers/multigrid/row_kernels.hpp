#pragma once

#include <array>
#include <span>

#include "core/range.hpp"

namespace nnlod {

struct ScaledArray {
  float factor;
  const float* values;
};

/// Two weights of the coarse level, and an entry of the fine one at node `side` of a `CoarseRun::fine`.
struct TripleProduct {
  const float *left, *middle, *right;
  int side;
};

/// The arithmetic on runs of nodes from which the levels are built, for the processor's widest vectors.
/// Arrays need the room of a `NodeArray` after them.
struct RowKernels {
  /// out[i] = the sum of factor * values[first + i].
  void (*sum)(std::span<const ScaledArray> terms, Index first, Index count, float* out);
  /// out[i] = the sum of left[first + i] * middle[fine[side] + stride * i] * right[first + i], for a stride
  /// of 1 or 2.
  void (*sum_products)(std::span<const TripleProduct> terms, Index first, const std::array<Index, 3>& fine,
                       int stride, Index count, float* out);
  /// Cuts three arrays off at 0, and divides them by their sum. Where that is 0, `a` becomes 1.
  void (*normalize)(float* a, float* b, float* c, Index count);
};

const RowKernels& row_kernels();

}  // namespace nnlod
