#include "solvers/multigrid/transfer_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/multigrid/transfer_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

// The loops are plain: the compiler vectorizes them for each target.
HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

using In = const float* HWY_RESTRICT;
using Out = float* HWY_RESTRICT;

template <int stride>
void gather(In below, In above, In before, In at, In after, Index count, Out out) {
  for (Index i = 0; i < count; ++i)
    out[i] = below[i] * before[stride * i] + at[stride * i] + above[i] * after[stride * i];
}

void restrict_to(const GridLevel& coarse, const NodeGrid& fine, float* values, float* out) {
  if (coarse.axis == fine.dim() - 1) fine.exchange(values);
  const int length = coarse.grid().row_length();
  for_each_row(coarse.grid(), [&](Index first, const Coord& node) {
    const auto row = [&](int p) { return values + fine_row(fine, coarse.axis, node, p); };
    // A node beyond the box gathers a wrong value, but it is held.
    (coarse.axis == 0 ? gather<2> : gather<1>)(coarse.weights.data(0) + first, coarse.weights.data(2) + first,
                                               row(-1), row(0), row(1), length, out + first);
  });
}

template <bool subtract>
void put(float& target, float value) {
  target = subtract ? target - value : value;
}

template <bool subtract>
void spread_along_row(In above, In below, In x, Index count, Out out) {
  for (Index i = 0; i < count / 2; ++i) {
    put<subtract>(out[2 * i], x[i]);
    put<subtract>(out[2 * i + 1], above[i] * x[i] + below[i + 1] * x[i + 1]);
  }
  if (count % 2 == 1) put<subtract>(out[count - 1], x[count / 2]);
}

template <bool subtract>
void spread_to_row(In above, In below, In x, Index next, bool between, Index count, Out out) {
  if (between) {
    for (Index i = 0; i < count; ++i) put<subtract>(out[i], above[i] * x[i] + below[i + next] * x[i + next]);
  } else {
    for (Index i = 0; i < count; ++i) put<subtract>(out[i], x[i]);
  }
}

template <bool subtract>
void spread(const GridLevel& coarse, GridLevel& fine) {
  const int axis = coarse.axis, length = fine.grid().row_length();
  const Index next = coarse.grid().step(corner_offset(1 << axis));
  for_each_row(fine.grid(), [&](Index first, Coord node) {
    const bool between = node[axis] % 2 == 1;
    node[axis] /= 2;
    const Index from = coarse.grid().index(node);
    const float *above = coarse.weights.data(2) + from, *below = coarse.weights.data(0) + from;
    if (axis == 0) {
      spread_along_row<subtract>(above, below, &coarse.x[from], length, &fine.x[first]);
    } else {
      spread_to_row<subtract>(above, below, &coarse.x[from], next, between, length, &fine.x[first]);
    }
  });
}

void interpolate(GridLevel& coarse, GridLevel& fine) {
  if (coarse.axis == fine.grid().dim() - 1) coarse.grid().exchange(coarse.x.data());
  (fine.smoothed ? spread<true> : spread<false>)(coarse, fine);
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
