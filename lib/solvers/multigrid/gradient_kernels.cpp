#include "solvers/multigrid/gradient_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/multigrid/gradient_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
constexpr hn::ScalableTag<double> doubles;
constexpr Index lanes = hn::MaxLanes(doubles);
/// Sums that are kept apart, so that none waits for the one before.
constexpr int chains = 4;

void advance(double step, double turn, const float* HWY_RESTRICT z, Index count,
             double* HWY_RESTRICT direction, double* HWY_RESTRICT x) {
  for (Index i = 0; i < count; ++i) {
    x[i] += step * direction[i];
    direction[i] = z[i] + turn * direction[i];
  }
}

void reduce(double step, const double* HWY_RESTRICT product, Index count, double* HWY_RESTRICT residual,
            float* HWY_RESTRICT load) {
  for (Index i = 0; i < count; ++i) {
    residual[i] -= step * product[i];
    load[i] = static_cast<float>(residual[i]);
  }
}

HWY_INLINE auto widened(const double* from) { return hn::LoadU(doubles, from); }
HWY_INLINE auto widened(const float* from) {
  return hn::PromoteTo(doubles, hn::LoadU(hn::Rebind<float, decltype(doubles)>(), from));
}

template <class T>
double dot_of(const T* a, const T* b, Index count) {
  hn::Vec<decltype(doubles)> sums[chains];
  for (auto& sum : sums) sum = hn::Zero(doubles);
  Index i = 0;
  for (; i + chains * lanes <= count; i += chains * lanes) {
    for (int k = 0; k < chains; ++k)
      sums[k] = hn::MulAdd(widened(a + i + k * lanes), widened(b + i + k * lanes), sums[k]);
  }
  double total = hn::GetLane(hn::SumOfLanes(doubles, (sums[0] + sums[1]) + (sums[2] + sums[3])));
  for (; i < count; ++i) total += double{a[i]} * b[i];
  return total;
}

double dot(const double* a, const double* b, Index count) { return dot_of(a, b, count); }

void add_dots(const float* load, const float* z, Index count, std::array<double, 2>& sums) {
  sums[0] += dot_of(load, z, count);
  sums[1] += dot_of(z, z, count);
}

const GradientKernels* gradient_table() {
  static const GradientKernels kernels{advance, reduce, dot, add_dots};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(gradient_table);
const GradientKernels& gradient_kernels() { return *HWY_DYNAMIC_DISPATCH(gradient_table)(); }

}  // namespace nnlod
#endif
