#include "solvers/multigrid/row_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/multigrid/row_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "solvers/multigrid/vector_tail.hpp"

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

void sum(std::span<const ScaledArray> terms, Index first, Index count, float* out) {
  constexpr int together = 4;
  Index i = 0;
  for (; i + together * float_lanes <= count; i += together * float_lanes) {
    Floats totals[together];
    for (Floats& total : totals) total = hn::Zero(floats);
    for (const auto& [factor, values] : terms) {
      for (int k = 0; k < together; ++k)
        totals[k] = hn::MulAdd(hn::Set(floats, factor), get(values + first + i + k * float_lanes), totals[k]);
    }
    for (int k = 0; k < together; ++k) hn::StoreU(totals[k], floats, out + i + k * float_lanes);
  }
  for (; i < count; i += float_lanes) {
    Floats total = hn::Zero(floats);
    for (const auto& [factor, values] : terms)
      total = hn::MulAdd(hn::Set(floats, factor), get(values + first + i), total);
    put(total, out + i, count - i);
  }
}

template <int stride, int together>
HWY_INLINE void sum_vectors(std::span<const TripleProduct> terms, Index first,
                            const std::array<Index, 3>& fine, Index i, Index count, float* out) {
  Floats totals[together];
  for (Floats& total : totals) total = hn::Zero(floats);
  for (const TripleProduct& term : terms) {
    const float *left = term.left + first + i, *right = term.right + first + i,
                *middle = term.middle + fine[term.side] + stride * i;
    for (Index k = 0; k < together; ++k)
      totals[k] = hn::MulAdd(get(left + k * float_lanes) * get(right + k * float_lanes),
                             get_each<stride>(middle + stride * k * float_lanes), totals[k]);
  }
  for (Index k = 0; k < together; ++k) put(totals[k], out + i + k * float_lanes, count - i - k * float_lanes);
}

template <int stride>
HWY_INLINE void sum_products_by(std::span<const TripleProduct> terms, Index first,
                                const std::array<Index, 3>& fine, Index count, float* out) {
  Index i = 0;
  for (; i + 3 * float_lanes < count; i += 4 * float_lanes)
    sum_vectors<stride, 4>(terms, first, fine, i, count, out);
  for (; i + float_lanes < count; i += 2 * float_lanes)
    sum_vectors<stride, 2>(terms, first, fine, i, count, out);
  if (i < count) sum_vectors<stride, 1>(terms, first, fine, i, count, out);
}

void sum_products(std::span<const TripleProduct> terms, Index first, const std::array<Index, 3>& fine,
                  int stride, Index count, float* out) {
  if (stride == 1) sum_products_by<1>(terms, first, fine, count, out);
  if (stride == 2) sum_products_by<2>(terms, first, fine, count, out);
}

void normalize(float* a, float* b, float* c, Index count) {
  const Floats zero = hn::Zero(floats), tiny = hn::Set(floats, 1e-35F);
  for (Index i = 0; i < count; i += float_lanes) {
    const Floats x = hn::Max(get(a + i), zero) + tiny, y = hn::Max(get(b + i), zero),
                 z = hn::Max(get(c + i), zero);
    const Floats scale = hn::Set(floats, 1) / (x + y + z);
    put(x * scale, a + i, count - i);
    put(y * scale, b + i, count - i);
    put(z * scale, c + i, count - i);
  }
}

const RowKernels* row_table() {
  static const RowKernels kernels{sum, sum_products, normalize};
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
