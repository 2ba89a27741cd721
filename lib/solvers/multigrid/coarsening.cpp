#include "solvers/multigrid/coarsening.hpp"

#include <cmath>
#include <utility>

#include "solvers/multigrid/couplings.hpp"
#include "solvers/multigrid/line_kernels.hpp"
#include "solvers/multigrid/smoothing_kernels.hpp"
#include "solvers/multigrid/transfer_kernels.hpp"

namespace nnlod {
namespace {

/// The axis of the lines, and its array in an `axial` stencil.
constexpr int line_axis = 1;

/// What each node between two coarse ones takes from the one before it and the one after it, and what is
/// left of 1. They borrow the level's vectors.
struct Shares {
  float* before;
  float* after;
  float* rest;
};

/// A held node must stay 0, so it takes only from held nodes. That keeps its couplings, from which the next
/// levels learn that their neighbours' values vary smoothly along a Dirichlet face.
void share_among_held(const GridLevel& fine, int axis, int position, Index i, const Shares& shares) {
  const int extent = fine.grid().nodes().extent[axis];
  const Index step = fine.grid().step(corner_offset(1 << axis));
  const bool before = fine.held[i - step] != 0;
  const bool after = position + 1 < extent ? fine.held[i + step] != 0 : extent > 2;
  if (before && after && position + 1 < extent) return;
  shares.after[i] = after ? 1 : 0;
  shares.before[i] = before && !after ? 1 : 0;
  shares.rest[i] = before || after ? 0 : 1;
}

/// The shares solve the stencil's equation for a function that varies only along the thinned axis, and along
/// the lines. So a barrier between two nodes keeps their values apart, and tightly joined layers move as one.
void find_shares(const GridLevel& fine, const GridLevel& coarse, const Shares& shares, float* room) {
  const RowKernels& kernels = row_kernels();
  const Stencil<float>& stencil = fine.source();
  const int axis = coarse.thinning.axis;
  const CouplingSum before = coupling_sum(stencil, -1, [&](const Coord& offset) { return offset[axis] < 0; });
  const CouplingSum after = coupling_sum(stencil, -1, [&](const Coord& offset) { return offset[axis] > 0; });
  const CouplingSum drain = stencil.drain.empty() ? CouplingSum{} : CouplingSum{{1, stencil.drain.data()}};
  const auto solve = [&](Index first, Index count) {
    const std::array at{shares.before + first, shares.after + first, shares.rest + first};
    kernels.sum(before, first, count, at[0]);
    kernels.sum(after, first, count, at[1]);
    kernels.sum(drain, first, count, at[2]);
    if (!fine.has_lines()) return kernels.normalize(at[0], at[1], at[2], count);
    line_kernels().share(fine.grid().nodes(), stencil.upper.data(line_axis) + first, at, room);
  };
  const Index slice = fine.grid().nodes().slice_size();
  for (Index first = 0; axis == 0 && first < fine.grid().count(); first += slice) solve(first, slice);
  for (const FineRun& run : coarse.fine_runs) {
    if (run.kind == FineRun::Kind::kept) {
      std::fill_n(shares.rest + run.first, run.count, 0.0F);
      continue;
    }
    if (axis > 0) solve(run.first, run.count);
    const std::uint8_t* held = &fine.held[run.first];
    for (auto i = static_cast<int>(std::find(held, held + run.count, 1) - held); i < run.count; ++i) {
      if (held[i] != 0 && (axis > 0 || i % 2 == 1))
        share_among_held(fine, axis, run.position + (axis == 0 ? i : 0), run.first + i, shares);
    }
    for (int i = 0; axis == 0 && i < run.count; i += 2) shares.rest[run.first + i] = 0;
  }
  if (axis == fine.grid().dim() - 1) {
    for (float* array : {shares.before, shares.after}) fine.grid().exchange(array);
  }
  fine.grid().exchange(shares.rest);
}

void collect_weights(const GridLevel& fine, const Shares& shares, GridLevel& coarse) {
  const int axis = coarse.thinning.axis, extent = fine.grid().nodes().extent[axis];
  for (const CoarseRun& run : coarse.coarse_runs) {
    for (const int p : {-1, 0, 1}) {
      const int position = run.position + p;
      // The nodes of the run that have such a fine node.
      Range inside{0, Range{0, extent}.contains(position) ? run.count : 0};
      if (axis == 0)
        inside = intersect({position < 0 ? 1 : 0, (extent - position + run.stride - 1) / run.stride},
                           {0, run.count});
      if (inside.empty() || (p != 0 && (p < 0 ? run.before : run.after) == 1)) inside = {0, 0};
      float* weights = coarse.weights.data(1 + p) + run.first;
      const auto copy = [&](const auto* from, auto* to) {
        if (run.stride == 1) std::copy(from + inside.begin, from + inside.end, to + inside.begin);
        for (Index i = inside.begin; run.stride == 2 && i < inside.end; ++i) to[i] = from[2 * i];
      };
      if (p != 0) {
        copy((p < 0 ? shares.after : shares.before) + run.fine[1 + p], weights);
        continue;
      }
      std::fill_n(weights, inside.end, 1.0F);
      copy(&fine.held[run.fine[1]], &coarse.held[run.first]);
      std::fill_n(&coarse.held[run.first + inside.end], run.count - inside.end, 1);
    }
  }
  for (int array = 0; array < 3; ++array) coarse.grid().exchange(coarse.weights.data(array));
  coarse.grid().exchange(coarse.held.data());
}

/// The coupling of coarse nodes I and J sums, over the fine nodes p steps from I and q steps from J, the two
/// weights times the entry between those. This is that sum for the runs that have the same steps as one.
class GalerkinProduct {
 public:
  GalerkinProduct(const GridLevel& fine, GridLevel& coarse, const CoarseRun& like)
      : has_terms_(!fine.source().terms.empty()) {
    const int axis = coarse.thinning.axis, dim = fine.grid().dim(), centre = centre_of(dim);
    if (has_terms_) room_.resize(3L * neighbourhood_of(dim) * pitch);
    for (int n = centre + 1; n < neighbourhood_of(dim); ++n) {
      const Coord offset = neighbour_offset(dim, n);
      if (fine.has_lines() && offset[line_axis] != 0) continue;
      Output& output =
          outputs_.emplace_back(Output{coarse.stencil.upper.data(coarse.stencil.array_of(n)), {}});
      for (const int p : {-1, 0, 1}) {
        for (const int q : {-1, 0, 1}) {
          Coord between = offset;
          between[axis] = offset[axis] * (offset[axis] < 0 ? like.before : like.after) + q - p;
          if (std::abs(between[axis]) > 1) continue;
          const float* entries = entries_of(fine, 1 + p, between);
          if (entries != nullptr)
            output.terms.push_back({coarse.weights.data(1 + p), entries,
                                    coarse.weights.data(1 + q) + coarse.grid().step(offset), 1 + p});
        }
      }
    }
  }

  void apply(const CoarseRun& run) {
    const RowKernels& kernels = row_kernels();
    for (Index done = 0; done < run.count; done += length) {
      const Index count = std::min(length, run.count - done), first = run.first + done;
      std::array<Index, 3> fine = run.fine;
      for (Index& node : fine) node += run.stride * done;
      for (const Row& row : rows_) kernels.sum(row.sum, fine[row.side], run.stride * count, row.values);
      if (has_terms_) fine = {};
      for (const Output& output : outputs_)
        kernels.sum_products(output.terms, first, fine, run.stride, count, output.values + first);
    }
  }

 private:
  static constexpr Index length = 128, pitch = 2 * length + NodeArray<float>::overrun;

  /// Entries that are not stored, and so are summed into `room_` for each piece of a run.
  struct Row {
    CouplingSum sum;
    int side;
    float* values;
  };
  struct Output {
    float* values;
    std::vector<TripleProduct> terms;
  };

  const float* entries_of(const GridLevel& fine, int side, const Coord& offset) {
    const int dim = fine.grid().dim(), neighbour = neighbour_at(dim, offset);
    const bool is_diagonal = neighbour == centre_of(dim);
    if (!has_terms_) return is_diagonal ? fine.inverse.data() : fine.source().stored(neighbour);
    float* values = &room_[(side * neighbourhood_of(dim) + neighbour) * pitch];
    if (std::ranges::count(rows_, values, &Row::values) == 0)
      rows_.push_back(
          {is_diagonal ? CouplingSum{{1, fine.inverse.data()}} : coupling_to(fine.stencil, offset), side,
           values});
    return values;
  }

  bool has_terms_;
  AlignedVector<float> room_;
  std::vector<Row> rows_;
  std::vector<Output> outputs_;
};

void multiply_couplings(const GridLevel& fine, GridLevel& coarse) {
  std::array<std::optional<GalerkinProduct>, 4> by_steps;
  for (const CoarseRun& run : coarse.coarse_runs) {
    std::optional<GalerkinProduct>& product = by_steps[2 * run.before + run.after - 3];
    if (!product) product.emplace(fine, coarse, run);
    product->apply(run);
  }
}

/// The row sums P' A P 1, from A P 1 = drain - A rest, which has no large terms to cancel.
void multiply_drain(GridLevel& fine, const float* rest, float* work, GridLevel& coarse) {
  const NodeArray<float>& drain = fine.source().drain;
  smoothing_kernels().defect(fine.source(), {0, fine.grid().count()}, drain.empty() ? nullptr : drain.data(),
                             rest, work);
  float* sums = coarse.stencil.drain.data();
  transfer_kernels().restrict_to(coarse, fine.grid(), work, sums);
  const float* exists = coarse.weights.data(1);
  for (Index i = 0, count = coarse.grid().count(); i < count; ++i) sums[i] *= -exists[i];
}

/// Turns each coupling along a line that has a held node into a drain of the other.
void ground_lines(const GridLevel& level, float* couplings, float* drain) {
  const Index row = level.grid().row_length();
  const std::uint8_t *held = level.held.data(), *end = held + level.grid().count();
  for (const std::uint8_t* at = std::find(held, end, 1); at != end; at = std::find(at + 1, end, 1)) {
    const Index i = at - held;
    if (i + row < end - held) drain[i + row] -= std::exchange(couplings[i], 0.0F);
    if (i >= row) drain[i - row] -= std::exchange(couplings[i - row], 0.0F);
  }
}

/// A sweep converges if twice the divisor outweighs the entries that it treats as Jacobi does: those within
/// the row, and those to other ranks. Held nodes get 0.
void raise_diagonal(GridLevel& level) {
  const NodeGrid& grid = level.grid();
  const Stencil<float>& stencil = level.source();
  const int dim = grid.dim();
  const Index slice = grid.nodes().slice_size(), count = grid.count();
  float *bound = level.x.data(), *couplings = level.defect.data(), *diagonal = level.inverse.data();
  row_kernels().sum(coupling_to(stencil, {1, 0, 0}), 0, count, couplings);
  couplings[-1] = 0;
  for (Index i = 0; i < count; ++i)
    bound[i] = diagonal[i] + std::abs(couplings[i]) + std::abs(couplings[i - 1]);
  for (int n = 0; n < neighbourhood_of(dim) && count > 0; ++n) {
    const Coord offset = neighbour_offset(dim, n);
    const int side = offset[dim - 1];
    if (side == 0 || (side < 0 ? grid.own().begin == 0 : grid.own().end == grid.nodes().slice_count()))
      continue;
    const Index first = side < 0 ? 0 : count - slice;
    row_kernels().sum(coupling_to(stencil, offset), first, slice, couplings);
    for (Index i = 0; i < slice; ++i) bound[first + i] += std::abs(couplings[i]);
  }
  const std::uint8_t* held = level.held.data();
  for (Index i = 0; i < count; ++i) {
    const auto is_free =
        static_cast<float>(static_cast<int>(held[i] == 0) & static_cast<int>(diagonal[i] > 0));
    diagonal[i] = is_free * std::max(std::abs(diagonal[i]), 0.75F * bound[i]);
  }
}

void factor_lines(GridLevel& level) {
  /// Elements also couple the lines of two ranks through their vertical stiffness, which no row sum shows.
  constexpr float damping_between_ranks = 0.8F;
  const NodeGrid& grid = level.grid();
  const Index slice = grid.nodes().slice_size(), count = grid.count();
  float *passed = level.passed.data(), *sums = level.inverse.data();
  row_kernels().sum(coupling_to(level.stencil, corner_offset(1 << line_axis)), 0, count, passed);
  if (level.lumped) {
    ground_lines(level, passed, sums);
    for (Index i = 0; i < count; ++i) sums[i] = level.held[i] != 0 ? 0 : sums[i];
  }
  for (Index first = 0; first < count; first += slice) {
    const bool borders_rank = (first == 0 && grid.own().begin > 0) ||
                              (first + slice == count && grid.own().end < grid.nodes().slice_count());
    line_kernels().factor(grid.nodes(), level.lumped && borders_rank ? damping_between_ranks : 1,
                          passed + first, sums + first);
  }
}

void sum_diagonal(GridLevel& level, const NodeArray<float>& drain) {
  CouplingSum diagonal = coupling_sum(
      level.source(), -1, [&](const Coord& offset) { return !level.has_lines() || offset[line_axis] == 0; });
  if (!drain.empty()) diagonal.push_back({1, drain.data()});
  row_kernels().sum(diagonal, 0, level.grid().count(), level.inverse.data());
}

}  // namespace

// Each cell's couplings are moved to its edges along the lines, and to its two faces across them. Flat cells
// have large entries of both signs, which single precision could not add up.
void lump_terms(const Stencil<double>& exact, GridLevel& level) {
  constexpr int along = 1 << line_axis;
  Stencil<float>& lumped = level.source();
  for (int n = centre_of(3) + 1; n < neighbourhood_of(3); ++n) {
    if (lumped.array_of(n) < 0) continue;
    const Coord offset = neighbour_offset(3, n);
    const int axes = axes_of(offset);
    CouplingSum sum;
    for (std::size_t t = 0; t < exact.terms.size(); ++t) {
      const std::array<double, 8>& entries = exact.terms[t].entries;
      const double entry =
          axes != along ? entries[axes] + entries[axes | along]
                        : entries[along] + entries[along | 1] + entries[along | 4] + entries[along | 5];
      for (int c = 0; c < 8; ++c) {
        if (shares_cell(c, offset))
          sum.push_back({static_cast<float>(entry),
                         level.stencil.terms[t].coefficient.data() - level.grid().step(corner_offset(c))});
      }
    }
    row_kernels().sum(sum, 0, level.grid().count(), lumped.upper.data(lumped.array_of(n)));
    level.grid().exchange(lumped.upper.data(lumped.array_of(n)));
  }
}

void find_diagonal(GridLevel& level) {
  if (level.has_lines()) {
    Stencil<float>& stencil = level.source();
    ground_lines(level, stencil.upper.data(line_axis), stencil.drain.data());
    level.grid().exchange(stencil.upper.data(line_axis));
  }
  sum_diagonal(level, level.source().drain);
  level.grid().exchange(level.inverse.data());
}

void coarsen(GridLevel& fine, GridLevel& coarse, float* room) {
  const Shares shares{fine.x.data(), fine.defect.data(), fine.load.data()};
  find_shares(fine, coarse, shares, room);
  collect_weights(fine, shares, coarse);
  multiply_couplings(fine, coarse);
  multiply_drain(fine, shares.rest, fine.defect.data(), coarse);
  if (fine.has_lines()) line_kernels().lump(fine, shares.rest, coarse);
  for (int k = 0; k < coarse.stencil.upper.count(); ++k) coarse.grid().exchange(coarse.stencil.upper.data(k));
}

void invert_diagonal(GridLevel& level) {
  if (level.lumped) sum_diagonal(level, level.stencil.drain);
  raise_diagonal(level);
  if (level.has_lines()) return factor_lines(level);
  float* diagonal = level.inverse.data();
  for (Index i = 0, count = level.grid().count(); i < count; ++i)
    diagonal[i] = static_cast<float>(diagonal[i] > 0) / (diagonal[i] + 1e-35F);
}

}  // namespace nnlod
