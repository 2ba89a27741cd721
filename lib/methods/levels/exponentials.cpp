#include "methods/levels/exponentials.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "methods/levels/exponentials.cpp"
#include <hwy/foreach_target.h>
// After foreach_target.h, which includes this file once per target.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

void exponentiate_vectors(double* values, std::size_t count) {
  const hn::ScalableTag<double> d;
  for (std::size_t i = 0; i < count; i += hn::Lanes(d))
    hn::Store(hn::Exp(d, hn::Load(d, values + i)), d, values + i);
}

void extremes_of_vectors(const double* values, std::size_t count, double* least, double* most) {
  const hn::ScalableTag<double> d;
  auto low = hn::Load(d, values), high = low;
  for (std::size_t i = 0; i < count; i += hn::Lanes(d)) {
    low = hn::Min(low, hn::Load(d, values + i));
    high = hn::Max(high, hn::Load(d, values + i));
  }
  hn::StoreU(low, d, least);
  hn::StoreU(high, d, most);
}

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(exponentiate_vectors);
HWY_EXPORT(extremes_of_vectors);

void exponentiate(AlignedVector<double>& values) {
  HWY_DYNAMIC_DISPATCH(exponentiate_vectors)(values.data(), values.size());
}

void find_extremes(std::span<const double> values, double* least, double* most) {
  HWY_DYNAMIC_DISPATCH(extremes_of_vectors)(values.data(), values.size(), least, most);
}

}  // namespace nnlod
#endif
