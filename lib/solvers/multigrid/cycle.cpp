#include "solvers/multigrid/cycle.hpp"

#ifdef __SSE__
#include <xmmintrin.h>
#endif

#include "core/error.hpp"
#include "solvers/multigrid/aggregate_correction.hpp"
#include "solvers/multigrid/coarsening.hpp"
#include "solvers/multigrid/line_kernels.hpp"
#include "solvers/multigrid/smoothing_kernels.hpp"
#include "solvers/multigrid/transfer_kernels.hpp"

namespace nnlod {
namespace {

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

/// What the first steps would merge into one node.
Coord aggregate_block(const std::vector<Thinning>& plan, int dim) {
  Coord block{1, 1, 1};
  for (const Thinning& step : plan) {
    if (block[step.axis] < 4) block[step.axis] *= 2;
    if (Box{dim, block}.count() >= 1 << dim) break;
  }
  return block;
}

void allocate_vectors(GridLevel& level, bool has_lines) {
  level.held = HeldNodes(level.grid());
  for (auto* array : {&level.inverse, &level.load, &level.x, &level.defect})
    *array = NodeArray<float>(level.grid());
  level.passed = NodeArray<float>(level.grid(), has_lines ? 1 : 0);
}

Stencil<float> stored_stencil(const NodeGrid& grid, bool has_lines) {
  return {grid,
          {},
          NodeArray<float>(grid, has_lines ? 5 : centre_of(grid.dim())),
          has_lines,
          NodeArray<float>(grid),
          has_lines};
}

/// Uneven spacing takes more levels than the estimates of memory count.
MemoryClaim claim_for(const std::vector<GridLevel>& levels, const NodeGrid& next) {
  constexpr Index negligible_nodes = 30000;
  const double bytes = 64 * static_cast<double>(next.count());
  Index nodes = 0;
  for (const GridLevel& level : levels) nodes += level.grid().count();
  MemoryClaim claim;
  if (nodes <= 2 * levels[0].grid().count() || next.count() <= negligible_nodes) return claim;
  if (MemoryClaim::room() < bytes)
    throw MemoryShortage(
        "the memory is too small for multigrid on this uneven grid; run fewer ranks on a node");
  claim.resize(bytes);
  return claim;
}

/// Keeps the levels that the last plan had too.
void follow_plan(std::vector<Thinning> plan, std::vector<GridLevel>& levels) {
  std::size_t same = 0;
  while (same < plan.size() && same + 1 < levels.size() && levels[same + 1].thinning == plan[same]) ++same;
  while (levels.size() > same + 1) levels.pop_back();
  for (Thinning& thinning : std::span(plan).subspan(same)) {
    const NodeGrid grid = thinning.applied_to(levels.back().grid());
    grid.team().agree([&] {
      MemoryClaim claim = claim_for(levels, grid);
      const bool has_lines = levels[0].has_lines();
      GridLevel level{stored_stencil(grid, has_lines), std::move(thinning)};
      level.claim = std::move(claim);
      allocate_vectors(level, has_lines);
      level.weights = NodeArray<float>(grid, 3);
      level.find_runs(levels.back().grid());
      levels.push_back(std::move(level));
    });
  }
}

void release_uncoupled_nodes(GridLevel& level) {
  const NodeGrid& grid = level.grid();
  std::uint8_t *held = level.held.data(), *end = held + grid.count();
  for (std::uint8_t* at = std::find(held, end, 1); at != end; at = std::find(at + 1, end, 1)) {
    bool is_coupled = false;
    for (int axis = 0; axis < grid.dim(); ++axis) {
      const float* coupling = level.source().upper.data(axis) + (at - held);
      is_coupled = is_coupled || *coupling != 0 || *(coupling - grid.step(corner_offset(1 << axis))) != 0;
    }
    if (is_coupled) continue;
    *at = 0;
    for (NodeArray<float>* drain : {&level.stencil.drain, &level.source().drain}) {
      if (!drain->empty()) (*drain)[at - held] = 0;
    }
  }
  grid.exchange(held);
}

void sweep_lines(GridLevel& level, Range nodes, bool is_forward, float* room) {
  const Box& box = level.grid().nodes();
  for (Index done = 0; done < nodes.size(); done += box.slice_size()) {
    const Index first = is_forward ? nodes.begin + done : nodes.end - box.slice_size() - done;
    smoothing_kernels().slice_defect(level.stencil, first, is_forward, level.load.data(), level.x.data(),
                                     room);
    line_kernels().correct(box, &level.passed[first], &level.inverse[first], room, !is_forward,
                           &level.x[first]);
  }
}

void sweep(GridLevel& level, Range nodes, bool is_forward, float* room) {
  if (level.has_lines()) return sweep_lines(level, nodes, is_forward, room);
  const SmoothingKernels& kernels = smoothing_kernels();
  (is_forward ? kernels.sweep_forward : kernels.sweep_backward)(level.stencil, nodes, level.inverse.data(),
                                                                level.load.data(), level.x.data(), room);
}

}  // namespace

Cycle::Cycle() = default;
Cycle::~Cycle() = default;

float* Cycle::load() { return levels_[0].load.data(); }
float* Cycle::result() { return levels_[0].x.data(); }

void Cycle::set_up_finest(const StencilSystem& system, bool has_lines) {
  const Stencil<double>& stencil = system.stencil;
  const NodeGrid& grid = stencil.grid;
  const bool has_drain = !stencil.drain.empty() || (has_lines && stencil.terms.empty());
  if (levels_.empty() || levels_[0].stencil.terms.size() != stencil.terms.size() ||
      levels_[0].stencil.drain.empty() == has_drain || levels_[0].has_lines() != has_lines) {
    levels_.clear();
    grid.team().agree([&] {
      room_.resize((has_lines ? grid.nodes().slice_size() : grid.row_length()) + NodeArray<float>::overrun);
      GridLevel level{{grid,
                       {},
                       NodeArray<float>(grid, stencil.upper.count()),
                       stencil.axial,
                       NodeArray<float>(grid, has_drain ? 1 : 0)}};
      for (std::size_t t = 0; t < stencil.terms.size(); ++t)
        level.stencil.terms.push_back({NodeArray<float>(grid, 1, CellTerm<float>::depth)});
      if (has_lines && !stencil.terms.empty()) level.lumped = stored_stencil(grid, true);
      allocate_vectors(level, has_lines);
      levels_.push_back(std::move(level));
    });
  }
  GridLevel& finest = levels_[0];
  finest.held = system.held;
  for (std::size_t t = 0; t < stencil.terms.size(); ++t) {
    narrow(stencil.terms[t].coefficient, finest.stencil.terms[t].coefficient);
    smoothing_kernels().narrow(stencil.terms[t].entries.data(), 1, 8, finest.stencil.terms[t].entries.data());
  }
  narrow(stencil.upper, finest.stencil.upper);
  narrow(stencil.drain, finest.stencil.drain);
  if (stencil.drain.empty()) std::ranges::fill(finest.source().drain.storage(), 0.0F);
  if (finest.lumped) {
    narrow(stencil.drain, finest.lumped->drain);
    lump_terms(stencil, finest);
  }
  if (finest.source().axial) release_uncoupled_nodes(finest);
}

void Cycle::set_up(const StencilSystem& system, Coarsening coarsening) {
  [[maybe_unused]] const SubnormalsAsZero guard;
  const Box& nodes = system.grid().nodes();
  const bool has_lines = coarsening == Coarsening::lines,
             is_aggregated = coarsening == Coarsening::aggregated;
  aggregates_.reset();
  set_up_finest(system, has_lines);
  AxisStrengths strengths = even_strengths(nodes, system.strength);
  if (has_lines) strengths[1].clear();
  if (has_lines ? system.stencil.terms.size() != 1 : system.stencil.axial && nodes.dim == 2 && !is_aggregated)
    survey_strengths(levels_[0].source(), strengths);
  const std::vector<Thinning> plan = plan_thinning(std::move(strengths));
  follow_plan(is_aggregated ? std::vector<Thinning>{} : plan, levels_);
  for (std::size_t depth = 0; depth < levels_.size(); ++depth) {
    GridLevel& level = levels_[depth];
    find_diagonal(level);
    if (is_aggregated)
      aggregates_ = std::make_unique<AggregateCorrection>(level, aggregate_block(plan, nodes.dim));
    if (depth + 1 < levels_.size()) coarsen(level, levels_[depth + 1], room_.data());
    if (level.thinning.smoothed) invert_diagonal(level);
  }
}

void Cycle::correct(std::size_t depth) {
  GridLevel& level = levels_[depth];
  if (aggregates_) return aggregates_->subtract(level.defect.data(), level.x.data());
  if (depth + 1 == levels_.size()) return;
  GridLevel& next = levels_[depth + 1];
  transfer_kernels().restrict_to(
      next, level.grid(), (level.thinning.smoothed ? level.defect : level.load).data(), next.load.data());
  if (next.thinning.smoothed) {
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
    sweep(level, nodes, true, room_.data());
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
    sweep(level, nodes, false, room_.data());
    if (after) after(nodes);
  }
}

void Cycle::apply(const Visit& before, const Visit& after) {
  [[maybe_unused]] const SubnormalsAsZero guard;
  descend(0, before, after);
}

void Cycle::apply(const double* load, double size, double* x) {
  const SmoothingKernels& kernels = smoothing_kernels();
  GridLevel& finest = levels_[0];
  apply(
      [&](Range nodes) {
        kernels.narrow(load + nodes.begin, 1 / size, nodes.size(), &finest.load[nodes.begin]);
      },
      [&](Range nodes) { kernels.widen(&finest.x[nodes.begin], size, nodes.size(), x + nodes.begin); });
}

}  // namespace nnlod
