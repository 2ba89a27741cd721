#include "multigrid/smoothing_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "multigrid/smoothing_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// `earlier_rows` is all of A x while x is still 0 on the node's own row and the later ones.
enum class Part { all, earlier_rows };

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

template <int dim, Part part, class T>
HWY_INLINE void add_term(const CellTerm<T>& term, const Run<T> run) {
  constexpr hn::ScalableTag<T> tag;
  constexpr int corners = 1 << dim, centre = centre_of(dim);
  constexpr int neighbours = part == Part::all ? neighbourhood_of(dim) : centre - 1;
  const T* coefficient = term.coefficient.data() + run.first;
  const T* x = run.x + run.first;
  const std::array<T, 8> entries = term.entries;
  for (Index i = 0; i < run.count; i += hn::MaxLanes(tag)) {
    hn::Vec<decltype(tag)> cells[corners], sums[corners];
#pragma GCC unroll 8
    for (int c = 0; c < corners; ++c) {
      cells[c] = hn::LoadU(tag, coefficient + i - run.step(corner_offset(c)));
      sums[c] = hn::Zero(tag);
    }
    const auto own = part == Part::all ? hn::LoadU(tag, x + i) : hn::Zero(tag);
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

template <int dim, Part part, bool axial, class T>
HWY_INLINE void add_stored(const NodeArray<T>& upper, const Run<T> run) {
  constexpr hn::ScalableTag<T> tag;
  constexpr int centre = centre_of(dim), first_coupling = part == Part::all ? 0 : 1;
  const T* couplings = upper.data() + run.first;
  const Index pitch = upper.data(1) - upper.data();
  const T* x = run.x + run.first;
  for (Index i = 0; i < run.count; i += hn::MaxLanes(tag)) {
    const auto own = part == Part::all ? hn::LoadU(tag, x + i) : hn::Zero(tag);
    auto below = run.start ? hn::Set(tag, run.sign) * hn::LoadU(tag, run.start + i) : hn::Zero(tag);
    auto above = hn::Zero(tag);
#pragma GCC unroll 13
    for (int k = first_coupling; k < centre; ++k) {
      const int array = axial ? axis_at_distance(k + 1) : k;
      if (array < 0) continue;
      const Index step = run.step(neighbour_offset(dim, centre + 1 + k));
      const T* coupling = couplings + array * pitch + i;
      below = hn::MulAdd(hn::LoadU(tag, coupling - step), hn::LoadU(tag, x + i - step) - own, below);
      if (part == Part::all)
        above = hn::MulAdd(hn::LoadU(tag, coupling), hn::LoadU(tag, x + i + step) - own, above);
    }
    hn::StoreU(below + above, tag, run.out + i);
  }
}

/// Writes the defect of `count` nodes to the start of `out`.
template <int dim, Part part, class T>
HWY_INLINE void run_defect(const Stencil<T>& stencil, Index first, Index count, const T* load, const T* x,
                           T* out) {
  const NodeGrid& grid = stencil.grid;
  Run<T> run{first, count, grid.row_length(), grid.nodes().slice_size(), x, load ? load + first : nullptr,
             out,   -1};
  for (const CellTerm<T>& term : stencil.terms) {
    add_term<dim, part>(term, run);
    run.start = out;
    run.sign = 1;
  }
  if (stencil.axial) {
    add_stored<dim, part, true>(stencil.upper, run);
  } else if (stencil.terms.empty()) {
    add_stored<dim, part, false>(stencil.upper, run);
  }
  if (part != Part::all || stencil.drain.empty()) return;
  constexpr hn::ScalableTag<T> tag;
  const T* drain = stencil.drain.data() + first;
  for (Index i = 0; i < count; i += hn::MaxLanes(tag)) {
    hn::StoreU(hn::MulAdd(hn::LoadU(tag, drain + i), hn::LoadU(tag, x + first + i), hn::LoadU(tag, out + i)),
               tag, out + i);
  }
}

template <int dim, class T>
void defect_in(const Stencil<T>& stencil, const T* load, const T* x, T* out) {
  // Short enough for the terms to find `out` in the first cache.
  constexpr Index length = 512;
  const Index count = stencil.grid.count();
  for (Index first = 0; first < count; first += length)
    run_defect<dim, Part::all>(stencil, first, std::min(length, count - first), load, x, out + first);
}

template <class T>
void defect(const Stencil<T>& stencil, const T* load, const T* x, T* out) {
  const int dim = stencil.grid.dim();
  (dim == 3 ? defect_in<3, T> : (dim == 2 ? defect_in<2, T> : defect_in<1, T>))(stencil, load, x, out);
}

template <int dim, Part part>
void sweep_in(const Stencil<float>& stencil, const float* inverse, const float* load, float* x, float* row) {
  constexpr hn::ScalableTag<float> tag;
  const Index length = stencil.grid.row_length(), count = stencil.grid.count();
  for (Index done = 0; done < count; done += length) {
    const Index first = part == Part::all ? count - length - done : done;
    run_defect<dim, part>(stencil, first, length, load, x, row);
    for (Index i = 0; i < length; i += hn::MaxLanes(tag)) {
      const auto step = hn::IfThenElseZero(hn::FirstN(tag, length - i),
                                           hn::LoadU(tag, inverse + first + i) * hn::LoadU(tag, row + i));
      const auto before = part == Part::all ? hn::LoadU(tag, x + first + i) : hn::Zero(tag);
      hn::StoreU(before - step, tag, x + first + i);
    }
  }
}

template <Part part>
void sweep(const Stencil<float>& stencil, const float* inverse, const float* load, float* x, float* row) {
  (stencil.grid.dim() == 3 ? sweep_in<3, part> : sweep_in<2, part>)(stencil, inverse, load, x, row);
}

template <class From, class To>
void convert(const From* in, double factor, Index count, To* out) {
  for (Index i = 0; i < count; ++i) out[i] = static_cast<To>(factor * in[i]);
}

const SmoothingKernels* smoothing_table() {
  static const SmoothingKernels kernels{defect<float>,    defect<double>,         sweep<Part::earlier_rows>,
                                        sweep<Part::all>, convert<double, float>, convert<float, double>};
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
