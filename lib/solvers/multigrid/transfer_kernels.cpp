#include "solvers/multigrid/transfer_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/multigrid/transfer_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "solvers/multigrid/vector_tail.hpp"

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

void restrict_to(const GridLevel& coarse, const NodeGrid& fine, float* values, float* out) {
  if (coarse.thinning.axis == fine.dim() - 1) fine.exchange(values);
  for (const CoarseRun& run : coarse.coarse_runs) {
    const float *below = coarse.weights.data(0) + run.first, *above = coarse.weights.data(2) + run.first;
    const float *before = values + run.fine[0], *at = values + run.fine[1], *after = values + run.fine[2];
    float* to = out + run.first;
    const Index count = run.count;
    // A node beyond the box gathers a wrong value, but it is held.
    const auto gather = [&](Index i, Floats first, Floats second, Floats third) HWY_ATTR {
      put(hn::MulAdd(get(below + i), first, hn::MulAdd(get(above + i), third, second)), to + i, count - i);
    };
    if (run.stride == 1) {
      for (Index i = 0; i < count; i += float_lanes) gather(i, get(before + i), get(at + i), get(after + i));
      continue;
    }
    for (Index i = 0; i < count; i += float_lanes) {
      Floats even, odd;
      hn::LoadInterleaved2(floats, at + 2 * i, even, odd);
      gather(i, get_each<2>(before + 2 * i), even, odd);
    }
  }
}

template <bool subtract>
void spread(const GridLevel& coarse, GridLevel& fine) {
  const Index next = coarse.grid().step(corner_offset(1 << coarse.thinning.axis));
  const auto merged = [](Floats old, Floats value) HWY_ATTR { return subtract ? old - value : value; };
  for (const FineRun& run : coarse.fine_runs) {
    const float *above = coarse.weights.data(2) + run.coarse,
                *below = coarse.weights.data(0) + run.coarse + next;
    const float* x = &coarse.x[run.coarse];
    float* out = &fine.x[run.first];
    const Index count = run.count;
    const auto between = [&](Index i) HWY_ATTR {
      return hn::MulAdd(get(above + i), get(x + i), get(below + i) * get(x + i + next));
    };
    if (run.kind == FineRun::Kind::kept) {
      for (Index i = 0; i < count; i += float_lanes)
        put(merged(get(out + i), get(x + i)), out + i, count - i);
    } else if (run.kind == FineRun::Kind::dropped) {
      for (Index i = 0; i < count; i += float_lanes)
        put(merged(get(out + i), between(i)), out + i, count - i);
    } else {
      for (Index i = 0; 2 * i < count; i += float_lanes) {
        const Index left = count - 2 * i;
        Floats even = hn::Zero(floats), odd = even;
        if (subtract || left < 2 * float_lanes) hn::LoadInterleaved2(floats, out + 2 * i, even, odd);
        Floats kept = merged(even, get(x + i)), dropped = merged(odd, between(i));
        if (left < 2 * float_lanes) {
          kept = hn::IfThenElse(hn::FirstN(floats, (left + 1) / 2), kept, even);
          dropped = hn::IfThenElse(hn::FirstN(floats, left / 2), dropped, odd);
        }
        hn::StoreInterleaved2(kept, dropped, floats, out + 2 * i);
      }
    }
  }
}

void interpolate(GridLevel& coarse, GridLevel& fine) {
  if (coarse.thinning.axis == fine.grid().dim() - 1) coarse.grid().exchange(coarse.x.data());
  (fine.thinning.smoothed ? spread<true> : spread<false>)(coarse, fine);
}

const TransferKernels* transfer_table() {
  static const TransferKernels kernels{restrict_to, interpolate};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(transfer_table);
const TransferKernels& transfer_kernels() { return *HWY_DYNAMIC_DISPATCH(transfer_table)(); }

}  // namespace nnlod
#endif
