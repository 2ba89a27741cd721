#include "solvers/multigrid/cycle.hpp"

#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "solvers/multigrid/coarsening.hpp"
#include "solvers/multigrid/smoothing_kernels.hpp"
#include "solvers/multigrid/transfer_kernels.hpp"

namespace nnlod {
namespace {

/// An axis is halved together with the strongest one while it has this share of its strength.
constexpr double comparable_strength = 0.4;
constexpr Index nodes_in_cache = 4096;

/// A sweep from a point source leaves a trail of subnormal numbers, which some processors take very long
/// over.
class SubnormalsAsZero {
#ifdef __SSE__
 public:
  SubnormalsAsZero() { _mm_setcsr(before_ | flush_to_zero | denormals_are_zero); }
  SubnormalsAsZero(const SubnormalsAsZero&) = delete;
  SubnormalsAsZero& operator=(const SubnormalsAsZero&) = delete;
  ~SubnormalsAsZero() { _mm_setcsr(before_); }

 private:
  static constexpr unsigned flush_to_zero = 0x8000, denormals_are_zero = 0x40;
  unsigned before_ = _mm_getcsr();
#endif
};

void narrow(const NodeArray<double>& from, NodeArray<float>& to) {
  smoothing_kernels().narrow(from.storage().data(), 1, std::ssize(from.storage()), to.storage().data());
}

}  // namespace

std::vector<Cycle::Step> Cycle::plan(Box nodes, Point strength) {
  std::vector<Step> steps;
  while (nodes.count() > 1) {
    double strongest = 0;
    for (int axis = 0; axis < nodes.dim; ++axis) {
      if (nodes.extent[axis] > 1) strongest = std::max(strongest, strength[axis]);
    }
    // Steps along x, whose passes are the dearest, come last.
    for (int axis = nodes.dim - 1; axis >= 0; --axis) {
      if (nodes.extent[axis] == 1 || strength[axis] < comparable_strength * strongest) continue;
      steps.push_back({axis, false});
      nodes.extent[axis] = NodeGrid::coarsened_extent(nodes.extent[axis]);
      strength[axis] /= 4;
    }
    steps.back().smoothed = true;
  }
  return steps;
}

/// What the first steps would merge into one node.
Coord Cycle::aggregate_block(const std::vector<Step>& steps, int dim) {
  Coord block{1, 1, 1};
  for (const Step& step : steps) {
    if (block[step.axis] < 4) block[step.axis] *= 2;
    if (Box{dim, block}.count() >= 1 << dim) break;
  }
  return block;
}

void Cycle::allocate(const Stencil<double>& stencil, const std::vector<Step>& steps) {
  levels_.clear();
  std::vector<GridLevel> levels{{{stencil.grid}}};
  for (const auto [axis, smoothed] : steps)
    levels.push_back({{levels.back().grid().coarsened(axis)}, axis, smoothed});
  stencil.grid.team().agree([&] {
    row_.resize(stencil.grid.row_length() + NodeArray<float>::overrun);
    for (GridLevel& level : levels) {
      const NodeGrid& grid = level.grid();
      level.held = HeldNodes(grid);
      for (auto* array : {&level.inverse, &level.load, &level.x, &level.defect})
        *array = NodeArray<float>(grid);
      const bool is_finest = &level == levels.data();
      if (!is_finest || !stencil.drain.empty()) level.stencil.drain = NodeArray<float>(grid);
      level.stencil.upper = NodeArray<float>(grid, is_finest ? stencil.upper.count() : centre_of(grid.dim()));
      level.weights = NodeArray<float>(grid, is_finest ? 0 : 3);
    }
    levels[0].stencil.axial = stencil.axial;
    for (std::size_t t = 0; t < stencil.terms.size(); ++t)
      levels[0].stencil.terms.push_back({NodeArray<float>(stencil.grid, 1, CellTerm<float>::depth)});
  });
  levels_ = std::move(levels);
  steps_ = steps;
}

void Cycle::set_up(const StencilSystem& system, Coarsening coarsening) {
  const Stencil<double>& stencil = system.stencil;
  std::vector<Step> steps = plan(stencil.grid.nodes(), system.strength);
  const Coord block = aggregate_block(steps, stencil.grid.dim());
  if (coarsening == Coarsening::aggregated) steps.clear();
  aggregates_.reset();
  if (levels_.empty() || steps != steps_ || levels_[0].stencil.terms.size() != stencil.terms.size() ||
      levels_[0].stencil.drain.empty() != stencil.drain.empty())
    allocate(stencil, steps);
  if (coarsening == Coarsening::aggregated) aggregates_.emplace(system, block);

  [[maybe_unused]] const SubnormalsAsZero guard;
  GridLevel& finest = levels_[0];
  finest.held = system.held;
  for (std::size_t t = 0; t < stencil.terms.size(); ++t) {
    narrow(stencil.terms[t].coefficient, finest.stencil.terms[t].coefficient);
    smoothing_kernels().narrow(stencil.terms[t].entries.data(), 1, 8, finest.stencil.terms[t].entries.data());
  }
  narrow(stencil.upper, finest.stencil.upper);
  narrow(stencil.drain, finest.stencil.drain);
  for (std::size_t depth = 0; depth < levels_.size(); ++depth) {
    find_diagonal(levels_[depth]);
    if (depth + 1 < levels_.size()) coarsen(levels_[depth], levels_[depth + 1]);
    if (levels_[depth].smoothed) invert_diagonal(levels_[depth]);
  }
}

void Cycle::correct(std::size_t depth) {
  GridLevel& level = levels_[depth];
  if (aggregates_) return aggregates_->subtract(level.defect.data(), level.x.data());
  if (depth + 1 == levels_.size()) return;
  GridLevel& next = levels_[depth + 1];
  transfer_kernels().restrict_to(next, level.grid(), (level.smoothed ? level.defect : level.load).data(),
                                 next.load.data());
  if (next.smoothed) {
    descend(depth + 1);
  } else {
    correct(depth + 1);
  }
  transfer_kernels().interpolate(next, level);
}

// The passes take turns on a few slices at a time, while those are in the cache.
void Cycle::descend(std::size_t depth, const Visit& before, const Visit& after) {
  const SmoothingKernels& kernels = smoothing_kernels();
  GridLevel& level = levels_[depth];
  const NodeGrid& grid = level.grid();
  float *load = level.load.data(), *x = level.x.data();
  const Index count = grid.count(), slice = grid.nodes().slice_size();
  const Index stride = round_up(nodes_in_cache, slice);
  // The defect of a rank's first and last slices waits for the halo.
  const Range inner{grid.own().begin > 0 ? std::min(slice, count) : 0, std::max<Index>(count - slice, 0)};
  const auto find_defect = [&](Range nodes) {
    kernels.defect(level.stencil, nodes, load, x, level.defect.data());
  };

  grid.clear_halo(x);
  for (Index first = 0; first < count; first += stride) {
    const Range nodes{first, std::min(first + stride, count)};
    if (before) before(nodes);
    kernels.sweep_forward(level.stencil, nodes, level.inverse.data(), load, x, row_.data());
    find_defect(intersect({nodes.begin - slice, nodes.end - slice}, inner));
  }
  grid.exchange(x);
  // A pass spoils a vector's worth of what follows it.
  if (inner.begin > 0) {
    std::array<float, NodeArray<float>::overrun> kept{};
    std::copy_n(&level.defect[inner.begin], kept.size(), kept.begin());
    find_defect({0, inner.begin});
    std::ranges::copy(kept, &level.defect[inner.begin]);
  }
  find_defect({inner.end, count});
  correct(depth);
  grid.exchange(x);
  for (Index last = count; last > 0; last -= stride) {
    const Range nodes{std::max<Index>(last - stride, 0), last};
    kernels.sweep_backward(level.stencil, nodes, level.inverse.data(), load, x, row_.data());
    if (after) after(nodes);
  }
}

void Cycle::apply(const double* load, double size, double* x) {
  [[maybe_unused]] const SubnormalsAsZero guard;
  const SmoothingKernels& kernels = smoothing_kernels();
  GridLevel& finest = levels_[0];
  descend(
      0,
      [&](Range nodes) {
        kernels.narrow(load + nodes.begin, 1 / size, nodes.size(), &finest.load[nodes.begin]);
      },
      [&](Range nodes) { kernels.widen(&finest.x[nodes.begin], size, nodes.size(), x + nodes.begin); });
}

}  // namespace nnlod
