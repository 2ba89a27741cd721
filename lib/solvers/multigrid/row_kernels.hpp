#pragma once

#include "core/range.hpp"

namespace nnlod {

/// The arithmetic on one row from which the levels are built, for the processor's widest vectors.
/// Arrays that are written overlap no other.
struct RowKernels {
  /// out += factor * in.
  void (*add)(float factor, const float* in, Index count, float* out);
  /// out[i] += left[i] * middle[stride * i] * right[i], for a stride of 1 or 2.
  void (*add_product)(const float* left, const float* middle, int stride, const float* right, Index count,
                      float* out);
  /// Cuts three arrays off at 0, and divides them by their sum. Where that is 0, `c` becomes 1.
  void (*normalize)(float* a, float* b, float* c, Index count);
};

const RowKernels& row_kernels();

}  // namespace nnlod
