#include "solvers/multigrid/smoothing_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/multigrid/smoothing_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// What the kernels run for. In the `forward` sweep x is still 0 on the node's own row and the later ones.
/// The `backward` sweep also goes through each row backwards, so that the processor can fetch ahead.
enum class Pass { product, forward, forward_by_slices, backward };

constexpr bool starts_from_zero(Pass pass) {
  return pass == Pass::forward || pass == Pass::forward_by_slices;
}
/// How many of the first neighbours may have an x other than 0.
constexpr int neighbours_read(int dim, Pass pass) {
  if (pass == Pass::forward_by_slices) return neighbourhood_of(dim) / 3;
  return pass == Pass::forward ? centre_of(dim) - 1 : neighbourhood_of(dim);
}

enum class Arrays { all, axes, axes_and_diagonals };

/// The first index of vector `k` of `count` values.
template <Pass pass, int lanes>
HWY_INLINE Index vector_start(Index k, Index count) {
  return (pass == Pass::backward ? (count - 1) / lanes - k : k) * lanes;
}

/// One run of consecutive nodes: out = `sign` * start + the couplings' part of A x.
template <class T>
struct Run {
  Index first;
  Index count;
  Index row;
  Index slice;
  const T* x;
  /// These two begin at the run's first node.
  const T* start;
  T* out;
  T sign;

  Index step(const Coord& offset) const { return offset[0] + offset[1] * row + offset[2] * slice; }
};

template <int dim, Pass pass, class T>
HWY_INLINE void add_term(const CellTerm<T>& term, const Run<T> run) {
  constexpr hn::ScalableTag<T> tag;
  constexpr int lanes = hn::MaxLanes(tag), corners = 1 << dim, centre = centre_of(dim);
  constexpr int neighbours = neighbours_read(dim, pass);
  const T* coefficient = term.coefficient.data() + run.first;
  const T* x = run.x + run.first;
  const std::array<T, 8> entries = term.entries;
  for (Index v = 0; v * lanes < run.count; ++v) {
    const Index i = vector_start<pass, lanes>(v, run.count);
    hn::Vec<decltype(tag)> cells[corners], sums[corners];
#pragma GCC unroll 8
    for (int c = 0; c < corners; ++c) {
      cells[c] = hn::LoadU(tag, coefficient + i - run.step(corner_offset(c)));
      sums[c] = hn::Zero(tag);
    }
    const auto own = !starts_from_zero(pass) ? hn::LoadU(tag, x + i) : hn::Zero(tag);
#pragma GCC unroll 27
    for (int n = 0; n < neighbours; ++n) {
      const Coord offset = neighbour_offset(dim, n);
      if (n == centre) continue;
      // Adding to -0 is free.
      auto shared = hn::Set(tag, T{-0.0});
#pragma GCC unroll 8
      for (int c = 0; c < corners; c += 2) {
        if (!shares_cell(c, {0, offset[1], offset[2]})) continue;
        shared = shared + (offset[0] == 0 ? cells[c] + cells[c + 1] : cells[offset[0] == 1 ? c : c + 1]);
      }
      auto& sum = sums[axes_of(offset)];
      sum = hn::MulAdd(shared, hn::LoadU(tag, x + i + run.step(offset)) - own, sum);
    }
    auto total = run.start ? hn::Set(tag, run.sign) * hn::LoadU(tag, run.start + i) : hn::Zero(tag);
#pragma GCC unroll 8
    for (int c = 1; c < corners; ++c) total = hn::MulAdd(hn::Set(tag, entries[c]), sums[c], total);
    hn::StoreU(total, tag, run.out + i);
  }
}

template <int dim, Pass pass, Arrays arrays, class T>
HWY_INLINE void add_stored(const Stencil<T>& stencil, const Run<T> run) {
  constexpr hn::ScalableTag<T> tag;
  constexpr int lanes = hn::MaxLanes(tag), centre = centre_of(dim),
                first_coupling = std::max(centre - neighbours_read(dim, pass), 0);
  const T* couplings = stencil.upper.data() + run.first;
  const Index pitch = stencil.upper.data(1) - stencil.upper.data();
  const T* drain =
      starts_from_zero(pass) || stencil.drain.empty() ? nullptr : stencil.drain.data() + run.first;
  const T* x = run.x + run.first;
  for (Index v = 0; v * lanes < run.count; ++v) {
    const Index i = vector_start<pass, lanes>(v, run.count);
    const auto own = !starts_from_zero(pass) ? hn::LoadU(tag, x + i) : hn::Zero(tag);
    auto below = run.start ? hn::Set(tag, run.sign) * hn::LoadU(tag, run.start + i) : hn::Zero(tag);
    auto above = drain ? hn::LoadU(tag, drain + i) * own : hn::Zero(tag);
#pragma GCC unroll 13
    for (int k = first_coupling; k < centre; ++k) {
      const int array = arrays == Arrays::all
                            ? k
                            : (arrays == Arrays::axes ? axis_at_distance(k + 1) : axis_or_diagonal_at(k + 1));
      if (array < 0) continue;
      const Index step = run.step(neighbour_offset(dim, centre + 1 + k));
      const T* coupling = couplings + array * pitch + i;
      below = hn::MulAdd(hn::LoadU(tag, coupling - step), hn::LoadU(tag, x + i - step) - own, below);
      if (!starts_from_zero(pass))
        above = hn::MulAdd(hn::LoadU(tag, coupling), hn::LoadU(tag, x + i + step) - own, above);
    }
    hn::StoreU(below + above, tag, run.out + i);
  }
}

/// Writes the defect of `count` nodes to the start of `out`.
template <int dim, Pass pass, class T>
HWY_INLINE void run_defect(const Stencil<T>& stencil, Index first, Index count, const T* load, const T* x,
                           T* out) {
  const NodeGrid& grid = stencil.grid;
  Run<T> run{first, count, grid.row_length(), grid.nodes().slice_size(), x, load ? load + first : nullptr,
             out,   -1};
  if constexpr (dim == 3 && std::is_same_v<T, float>) {
    if (stencil.plan_diagonals) return add_stored<dim, pass, Arrays::axes_and_diagonals>(stencil, run);
  }
  if (stencil.axial) return add_stored<dim, pass, Arrays::axes>(stencil, run);
  if (stencil.terms.empty()) return add_stored<dim, pass, Arrays::all>(stencil, run);
  for (const CellTerm<T>& term : stencil.terms) {
    add_term<dim, pass>(term, run);
    run.start = out;
    run.sign = 1;
  }
  if (starts_from_zero(pass) || stencil.drain.empty()) return;
  constexpr hn::ScalableTag<T> tag;
  const T* drain = stencil.drain.data() + first;
  for (Index i = 0; i < count; i += hn::MaxLanes(tag)) {
    hn::StoreU(hn::MulAdd(hn::LoadU(tag, drain + i), hn::LoadU(tag, x + first + i), hn::LoadU(tag, out + i)),
               tag, out + i);
  }
}

template <int dim, class T>
void defect_in(const Stencil<T>& stencil, Range nodes, const T* load, const T* x, T* out) {
  // Short enough for the terms to find `out` in the first cache.
  constexpr Index length = 512;
  for (Index first = nodes.begin; first < nodes.end; first += length)
    run_defect<dim, Pass::product>(stencil, first, std::min(length, nodes.end - first), load, x, out + first);
}

template <class T>
void defect(const Stencil<T>& stencil, Range nodes, const T* load, const T* x, T* out) {
  const int dim = stencil.grid.dim();
  (dim == 3 ? defect_in<3, T> : (dim == 2 ? defect_in<2, T> : defect_in<1, T>))(stencil, nodes, load, x, out);
}

template <int dim, Pass pass>
void sweep_in(const Stencil<float>& stencil, Range nodes, const float* inverse, const float* load, float* x,
              float* row) {
  constexpr hn::ScalableTag<float> tag;
  constexpr int lanes = hn::MaxLanes(tag);
  const Index length = stencil.grid.row_length();
  for (Index done = 0; done < nodes.size(); done += length) {
    const Index first = pass == Pass::backward ? nodes.end - length - done : nodes.begin + done;
    run_defect<dim, pass>(stencil, first, length, load, x, row);
    for (Index v = 0; v * lanes < length; ++v) {
      const Index i = vector_start<pass, lanes>(v, length);
      const auto factor = hn::LoadU(tag, inverse + first + i);
      const auto is_inside = hn::FirstN(tag, length - i);
      const auto step = hn::IfThenElseZero(is_inside, factor * hn::LoadU(tag, row + i));
      auto before = hn::Zero(tag);
      if (pass != Pass::forward)
        before = hn::IfThenZeroElse(hn::And(is_inside, factor == before), hn::LoadU(tag, x + first + i));
      hn::StoreU(before - step, tag, x + first + i);
    }
  }
}

template <Pass pass>
void sweep(const Stencil<float>& stencil, Range nodes, const float* inverse, const float* load, float* x,
           float* row) {
  (stencil.grid.dim() == 3 ? sweep_in<3, pass> : sweep_in<2, pass>)(stencil, nodes, inverse, load, x, row);
}

void slice_defect(const Stencil<float>& stencil, Index first, bool is_first, const float* load,
                  const float* x, float* out) {
  const Index count = stencil.grid.nodes().slice_size();
  if (is_first) return run_defect<3, Pass::forward_by_slices>(stencil, first, count, load, x, out);
  run_defect<3, Pass::product>(stencil, first, count, load, x, out);
}

template <class From, class To>
void convert(const From* in, double factor, Index count, To* out) {
  for (Index i = 0; i < count; ++i) out[i] = static_cast<To>(factor * in[i]);
}

const SmoothingKernels* smoothing_table() {
  static const SmoothingKernels kernels{defect<float>,         defect<double>, sweep<Pass::forward>,
                                        sweep<Pass::backward>, slice_defect,   convert<double, float>,
                                        convert<float, double>};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(smoothing_table);
const SmoothingKernels& smoothing_kernels() { return *HWY_DYNAMIC_DISPATCH(smoothing_table)(); }

}  // namespace nnlod
#endif
