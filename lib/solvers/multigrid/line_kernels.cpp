#include "solvers/multigrid/line_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/multigrid/line_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "solvers/multigrid/vector_tail.hpp"

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

constexpr float tiny = 1e-30F;

void factor(const Box& nodes, float damping, float* couplings, float* sums) {
  const Index row = nodes.extent[0], count = nodes.slice_size();
  for (Index column = 0; column < row; column += float_lanes) {
    Floats carried = hn::Zero(floats);
    for (Index i = column; i < count; i += row) {
      const Floats link = hn::Neg(get(couplings + i)), sum = get(sums + i) + carried, pivot = sum + link;
      const Floats inverse = hn::IfThenElseZero(pivot > hn::Set(floats, tiny), hn::Set(floats, 1) / pivot);
      carried = link * inverse * sum;
      put(link * inverse, couplings + i, row - column);
      put(hn::Set(floats, damping) * inverse, sums + i, row - column);
    }
  }
}

void correct(const Box& nodes, const float* passed, const float* inverse, float* defect, bool keeps_x,
             float* x) {
  const Index row = nodes.extent[0], count = nodes.slice_size();
  for (Index column = 0; column < row; column += float_lanes) {
    const Index left = row - column;
    Floats load = hn::Zero(floats), step = load, share = load;
    for (Index i = column; i < count; i += row) {
      load = hn::MulAdd(share, load, get(defect + i));
      share = get(passed + i);
      put(load, defect + i, left);
    }
    for (Index i = count - row + column; i >= 0; i -= row) {
      const Floats pivot = get(inverse + i);
      step = hn::MulAdd(get(passed + i), step, pivot * get(defect + i));
      put(keeps_x ? hn::IfThenZeroElse(pivot == hn::Zero(floats), get(x + i) - step) : hn::Neg(step), x + i,
          left);
    }
  }
}

void share(const Box& nodes, const float* couplings, const std::array<float*, 3>& parts, float* room) {
  const Index row = nodes.extent[0], count = nodes.slice_size();
  const Floats zero = hn::Zero(floats);
  for (Index column = 0; column < row; column += float_lanes) {
    const Index left = row - column;
    Floats values[3]{zero, zero, zero}, passed = zero;
    for (Index i = column; i < count; i += row) {
      for (int k = 0; k < 3; ++k) values[k] = hn::MulAdd(passed, values[k], hn::Max(get(parts[k] + i), zero));
      values[0] = values[0] + hn::Set(floats, tiny);
      const Floats link = hn::Max(hn::Neg(get(couplings + i)), zero);
      const Floats inverse = hn::Set(floats, 1) / (values[0] + values[1] + values[2] + link);
      passed = link * inverse;
      put(passed, room + i, left);
      for (int k = 0; k < 3; ++k) put(values[k] * inverse, parts[k] + i, left);
    }
    for (Floats& value : values) value = zero;
    for (Index i = count - row + column; i >= 0; i -= row) {
      for (int k = 0; k < 3; ++k) {
        values[k] = hn::MulAdd(get(room + i), values[k], get(parts[k] + i));
        put(values[k], parts[k] + i, left);
      }
    }
  }
}

// A coupling c between two dropped nodes has the energy c (w d + w' d' + (W . U))^2. Here d and d' are the
// differences between the layers at the two coarse lines, w and w' the mean weights of these, W the
// differences of the weights and U the lines' values. That becomes c (w d^2 + w' d'^2), and half of
// c (W . U)^2 in each layer.
template <int stride>
HWY_INLINE void lump_run(const GridLevel& fine, const float* rest, const CoarseRun& run, GridLevel& coarse) {
  const int axis = coarse.thinning.axis;
  const Index row = coarse.grid().row_length(), fine_row = fine.grid().row_length();
  const Index next = coarse.grid().step(corner_offset(1 << axis));
  const float* links = fine.source().upper.data(1);
  const std::array<const float*, 3> weights{coarse.weights.data(0), coarse.weights.data(1),
                                            coarse.weights.data(2)};
  float *along = coarse.stencil.upper.data(1), *across = coarse.stencil.upper.data(axis),
        *drain = coarse.stencil.drain.data();
  const Floats half = hn::Set(floats, 0.5F);
  for (Index i = 0; i < run.count; i += float_lanes) {
    const Index node = run.first + i, left = run.count - i;
    Floats coupling = get(weights[1] + node) * get_each<stride>(links + run.fine[1] + stride * i);
    Floats between = get(across + node), sum = get(drain + node);
    for (const int p : {0, 2}) {
      const Index at = run.fine[p] + stride * i;
      const Floats weight = get(weights[p] + node), own_rest = get_each<stride>(rest + at);
      for (const Index side : {-1, 1}) {
        const Floats link = half * get_each<stride>(links + at + std::min<Index>(side, 0) * fine_row);
        const Floats other = get(weights[p] + node + side * row);
        if (side > 0) coupling = hn::MulAdd(link, weight + other, coupling);
        // The drain has the Galerkin product's row sum so far.
        sum = hn::MulAdd(link * (weight + other), get_each<stride>(rest + at + side * fine_row) - own_rest,
                         sum);
        if (p == 0) continue;
        const Floats further = get(weights[0] + node + next) - get(weights[0] + node + next + side * row);
        between = hn::NegMulAdd(link * (weight - other), further, between);
      }
    }
    put(coupling, along + node, left);
    put(between, across + node, left);
    put(sum, drain + node, left);
  }
}

void lump(const GridLevel& fine, const float* rest, GridLevel& coarse) {
  for (const CoarseRun& run : coarse.coarse_runs) {
    if (run.stride == 1) lump_run<1>(fine, rest, run, coarse);
    if (run.stride == 2) lump_run<2>(fine, rest, run, coarse);
  }
}

const LineKernels* line_table() {
  static const LineKernels kernels{factor, correct, share, lump};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(line_table);
const LineKernels& line_kernels() { return *HWY_DYNAMIC_DISPATCH(line_table)(); }

}  // namespace nnlod
#endif
