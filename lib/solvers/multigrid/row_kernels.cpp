#include "solvers/multigrid/row_kernels.hpp"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/multigrid/row_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

// The loops are plain: the compiler vectorizes them for each target.
HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

using In = const float* HWY_RESTRICT;
using Out = float* HWY_RESTRICT;

void add(float factor, In in, Index count, Out out) {
  for (Index i = 0; i < count; ++i) out[i] += factor * in[i];
}

void add_product(In left, In middle, int stride, In right, Index count, Out out) {
  if (stride == 1) {
    for (Index i = 0; i < count; ++i) out[i] += left[i] * middle[i] * right[i];
  } else {
    for (Index i = 0; i < count; ++i) out[i] += left[i] * middle[2 * i] * right[i];
  }
}

void normalize(Out a, Out b, Out c, Index count) {
  constexpr float tiny = 1e-35F;
  for (Index i = 0; i < count; ++i) {
    const float x = (a[i] + std::abs(a[i])) / 2, y = (b[i] + std::abs(b[i])) / 2;
    const float z = (c[i] + std::abs(c[i])) / 2 + tiny;
    const float scale = 1 / (x + y + z);
    a[i] = x * scale;
    b[i] = y * scale;
    c[i] = z * scale;
  }
}

const RowKernels* row_table() {
  static const RowKernels kernels{add, add_product, normalize};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(row_table);
const RowKernels& row_kernels() { return *HWY_DYNAMIC_DISPATCH(row_table)(); }

}  // namespace nnlod
#endif
