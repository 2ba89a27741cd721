// Included once for each of Highway's targets, after <hwy/highway.h>.
#if defined(NNLOD_VECTOR_TAIL) == defined(HWY_TARGET_TOGGLE)
#ifdef NNLOD_VECTOR_TAIL
#undef NNLOD_VECTOR_TAIL
#else
#define NNLOD_VECTOR_TAIL
#endif

#include <hwy/highway.h>

#include "core/range.hpp"

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::Vec<hn::ScalableTag<float>>;
constexpr hn::ScalableTag<float> floats;
constexpr Index float_lanes = hn::MaxLanes(floats);

HWY_INLINE Floats get(const float* from) { return hn::LoadU(floats, from); }

/// Changes `left` values at most. A whole vector must be there to read and to write.
HWY_INLINE void put(Floats values, float* to, Index left) {
  hn::StoreU(left >= float_lanes ? values : hn::IfThenElse(hn::FirstN(floats, left), values, get(to)), floats,
             to);
}

/// Every value from `from` on, or every second.
template <int stride>
HWY_INLINE Floats get_each(const float* from) {
  if constexpr (stride == 1) return get(from);
  Floats even, odd;
  hn::LoadInterleaved2(floats, from, even, odd);
  return even;
}

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
