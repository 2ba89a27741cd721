#include "solvers/linalg/substitution_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/linalg/substitution_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::ScalableTag<double>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr int width = hn::MaxLanes(tag);

/// Where column `p` of a packed factor would have its row 0.
HWY_INLINE const double* packed_column(const double* columns, Index order, Index p) {
  return columns + p * (2 * order - p - 1) / 2;
}

/// A large factor comes from main memory, in more streams than the processor follows by itself.
HWY_INLINE int prefetch_distance(int rows) { return 4 * rows + 1024; }

/// These take `Count` pivots from `first` on in one pass over the rows below them.
template <int Count>
HWY_INLINE void forward_pivots(const double* columns, int order, int first, double* x) {
  const double* column[Count];
  double known[Count];
#pragma GCC unroll 4
  for (int c = 0; c < Count; ++c) {
    column[c] = packed_column(columns, order, first + c);
    known[c] = x[first + c];
#pragma GCC unroll 4
    for (int k = 0; k < c; ++k) known[c] -= column[k][first + c] * known[k];
    x[first + c] = known[c] *= column[c][first + c];
  }
  for (int row = first + Count; row < order; row += width) {
    Vector rest = hn::LoadU(tag, x + row);
#pragma GCC unroll 4
    for (int c = 0; c < Count; ++c) {
      __builtin_prefetch(column[c] + row + prefetch_distance(order - first), 0, 2);
      rest = hn::NegMulAdd(hn::LoadU(tag, column[c] + row), hn::Set(tag, known[c]), rest);
    }
    hn::StoreU(rest, tag, x + row);
  }
}

template <int Count>
HWY_INLINE void backward_pivots(const double* columns, int order, int first, double* x) {
  const double* column[Count];
  Vector sum[Count];
#pragma GCC unroll 4
  for (int c = 0; c < Count; ++c) {
    column[c] = packed_column(columns, order, first + c);
    sum[c] = hn::Zero(tag);
  }
  for (int row = first + Count; row < order; row += width) {
    const Vector known = hn::LoadU(tag, x + row);
#pragma GCC unroll 4
    for (int c = 0; c < Count; ++c) {
      __builtin_prefetch(column[c] + row - prefetch_distance(order - first), 0, 2);
      sum[c] = hn::MulAdd(hn::LoadU(tag, column[c] + row), known, sum[c]);
    }
  }
#pragma GCC unroll 4
  for (int c = Count - 1; c >= 0; --c) {
    double rest = x[first + c] - hn::GetLane(hn::SumOfLanes(tag, sum[c]));
#pragma GCC unroll 4
    for (int k = Count - 1; k > c; --k) rest -= column[c][first + k] * x[first + k];
    x[first + c] = rest * column[c][first + c];
  }
}

void forward(const double* columns, int order, int pivots, double* x) {
  int p = 0;
  for (; p + 4 <= pivots; p += 4) forward_pivots<4>(columns, order, p, x);
  if (pivots - p == 1) forward_pivots<1>(columns, order, p, x);
  if (pivots - p == 2) forward_pivots<2>(columns, order, p, x);
  if (pivots - p == 3) forward_pivots<3>(columns, order, p, x);
}

void backward(const double* columns, int order, int pivots, double* x) {
  const int whole = pivots / 4 * 4;
  if (pivots - whole == 1) backward_pivots<1>(columns, order, whole, x);
  if (pivots - whole == 2) backward_pivots<2>(columns, order, whole, x);
  if (pivots - whole == 3) backward_pivots<3>(columns, order, whole, x);
  for (int p = whole - 4; p >= 0; p -= 4) backward_pivots<4>(columns, order, p, x);
}

const SubstitutionKernels* substitution_table() {
  static const SubstitutionKernels kernels{forward, backward};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(substitution_table);
const SubstitutionKernels& substitution_kernels() { return *HWY_DYNAMIC_DISPATCH(substitution_table)(); }

}  // namespace nnlod
#endif
