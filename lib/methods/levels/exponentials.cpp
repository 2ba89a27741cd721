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

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(exponentiate_vectors);

void exponentiate(AlignedVector<double>& values) {
  HWY_DYNAMIC_DISPATCH(exponentiate_vectors)(values.data(), values.size());
}

}  // namespace nnlod
#endif
