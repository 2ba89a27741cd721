#include "solvers/multigrid/coarsening.hpp"

#include <cmath>

#include "solvers/multigrid/row_kernels.hpp"
#include "solvers/multigrid/smoothing_kernels.hpp"
#include "solvers/multigrid/transfer_kernels.hpp"

namespace nnlod {
namespace {

/// A stencil's couplings along a row, whether they are stored or sums of terms.
class Couplings {
 public:
  explicit Couplings(const Stencil<float>& stencil)
      : stencil_(stencil), dim_(stencil.grid.dim()), length_(stencil.grid.row_length() + 2), row_(length_) {}

  /// out += `factor` times the couplings to a neighbour, of `count` nodes from `first` on.
  void add(int neighbour, Index first, Index count, float factor, float* out) const {
    if (const float* stored = stencil_.stored(neighbour))
      return kernels_.add(factor, stored + first, count, out);
    const Coord offset = neighbour_offset(dim_, neighbour);
    for (const CellTerm<float>& term : stencil_.terms) {
      for (int c = 0; c < 1 << dim_; ++c) {
        if (!shares_cell(c, offset)) continue;
        kernels_.add(factor * term.entries[axes_of(offset)],
                     &term.coefficient[first - stencil_.grid.step(corner_offset(c))], count, out);
      }
    }
  }

  /// The couplings of a row and two more nodes. Valid until the next call.
  const float* row(int neighbour, Index first) {
    if (const float* stored = stencil_.stored(neighbour)) return stored + first;
    std::fill(row_.begin(), row_.end(), 0.0F);
    add(neighbour, first, length_, 1, row_.data());
    return row_.data();
  }

  /// out -= the sum of the couplings to the neighbours that `is_wanted`.
  template <class Wanted>
  void subtract_sum(const Wanted& is_wanted, Index first, Index count, float* out) const {
    for (const CellTerm<float>& term : stencil_.terms) {
      for (int c = 0; c < 1 << dim_; ++c) {
        float factor = 0;
        for (int axes = 1; axes < 1 << dim_; ++axes) {
          if (is_wanted(corner_offset(c ^ axes) - corner_offset(c))) factor -= term.entries[axes];
        }
        if (factor != 0)
          kernels_.add(factor, &term.coefficient[first - stencil_.grid.step(corner_offset(c))], count, out);
      }
    }
    for (int n = 0; stencil_.terms.empty() && n < neighbourhood_of(dim_); ++n) {
      if (n != centre_of(dim_) && is_wanted(neighbour_offset(dim_, n))) add(n, first, count, -1, out);
    }
  }

 private:
  const Stencil<float>& stencil_;
  const RowKernels& kernels_ = row_kernels();
  int dim_;
  Index length_;
  std::vector<float> row_;
};

void copy_drain(const Stencil<float>& stencil, Index first, Index count, float* out) {
  if (stencil.drain.empty()) {
    std::fill_n(out, count, 0.0F);
  } else {
    std::copy_n(&stencil.drain[first], count, out);
  }
}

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

/// The shares solve the stencil's equation for a function that varies only along `axis`. So a barrier
/// between two nodes keeps their values apart.
void find_shares(const GridLevel& fine, int axis, const Shares& shares) {
  const Couplings couplings(fine.stencil);
  const int length = fine.grid().row_length();
  for_each_row(fine.grid(), [&](Index first, const Coord& node) {
    if (axis > 0 && node[axis] % 2 == 0)
      return static_cast<void>(std::fill_n(shares.rest + first, length, 0.0F));
    for (const int side : {-1, 1}) {
      float* conductance = (side < 0 ? shares.before : shares.after) + first;
      std::fill_n(conductance, length, 0.0F);
      couplings.subtract_sum([&](const Coord& offset) { return offset[axis] == side; }, first, length,
                             conductance);
    }
    copy_drain(fine.stencil, first, length, shares.rest + first);
    row_kernels().normalize(shares.before + first, shares.after + first, shares.rest + first, length);
    for (int i = axis == 0 ? 1 : 0; i < length; i += axis == 0 ? 2 : 1) {
      if (fine.held[first + i] != 0)
        share_among_held(fine, axis, axis == 0 ? i : node[axis], first + i, shares);
    }
    for (int i = 0; axis == 0 && i < length; i += 2) shares.rest[first + i] = 0;
  });
  for (float* array : {shares.before, shares.after, shares.rest}) fine.grid().exchange(array);
}

void collect_weights(const GridLevel& fine, const Shares& shares, GridLevel& coarse) {
  const int axis = coarse.axis, extent = fine.grid().nodes().extent[axis];
  const int stride = axis == 0 ? 2 : 1, length = coarse.grid().row_length();
  for_each_row(coarse.grid(), [&](Index first, const Coord& node) {
    for (const int p : {-1, 0, 1}) {
      const Index from = fine_row(fine.grid(), axis, node, p);
      // The nodes of the row whose fine node is in the box.
      const Range inside = axis == 0 ? intersect({p < 0 ? 1 : 0, (extent + 1 - p) / 2}, {0, length})
                                     : Range{0, Range{0, extent}.contains(2 * node[axis] + p) ? length : 0};
      float* weights = coarse.weights.data(1 + p) + first;
      std::fill_n(weights, length, 0.0F);
      if (p != 0) {
        const float* share = (p < 0 ? shares.after : shares.before) + from;
        for (Index i = inside.begin; i < inside.end; ++i) weights[i] = share[stride * i];
        continue;
      }
      std::fill_n(weights, inside.end, 1.0F);
      std::fill_n(&coarse.held[first], length, 1);
      const std::uint8_t* held = &fine.held[from];
      std::uint8_t* coarse_held = &coarse.held[first];
      for (Index i = 0; i < inside.end; ++i) coarse_held[i] = held[stride * i];
    }
  });
  for (int array = 0; array < 3; ++array) coarse.grid().exchange(coarse.weights.data(array));
  coarse.grid().exchange(coarse.held.data());
}

/// The coupling of coarse nodes I and J sums, over their fine nodes 2 I + p and 2 J + q, the two weights
/// times the entry between those.
void multiply_couplings(const GridLevel& fine, GridLevel& coarse) {
  const int axis = coarse.axis, dim = fine.grid().dim(), centre = centre_of(dim);
  const int length = coarse.grid().row_length();
  const RowKernels& kernels = row_kernels();
  Couplings couplings(fine.stencil);
  for_each_row(coarse.grid(), [&](Index first, const Coord& node) {
    for (int k = 0; k < centre; ++k) {
      const Coord offset = neighbour_offset(dim, centre + 1 + k);
      float* out = coarse.stencil.upper.data(k) + first;
      std::fill_n(out, length, 0.0F);
      for (const int p : {-1, 0, 1}) {
        if (axis > 0 && !Range{0, fine.grid().nodes().extent[axis]}.contains(2 * node[axis] + p)) continue;
        const Index from = fine_row(fine.grid(), axis, node, p);
        for (const int q : {-1, 0, 1}) {
          Coord between = offset;
          between[axis] = 2 * offset[axis] + q - p;
          if (std::abs(between[axis]) > 1) continue;
          const int neighbour = neighbour_at(dim, between);
          kernels.add_product(coarse.weights.data(1 + p) + first,
                              neighbour == centre ? &fine.inverse[from] : couplings.row(neighbour, from),
                              axis == 0 ? 2 : 1,
                              coarse.weights.data(1 + q) + first + coarse.grid().step(offset), length, out);
        }
      }
    }
  });
  for (int k = 0; k < centre; ++k) coarse.grid().exchange(coarse.stencil.upper.data(k));
}

/// The row sums P' A P 1, from A P 1 = drain - A rest, which has no large terms to cancel.
void multiply_drain(GridLevel& fine, const float* rest, float* work, GridLevel& coarse) {
  const NodeArray<float>& drain = fine.stencil.drain;
  smoothing_kernels().defect(fine.stencil, {0, fine.grid().count()}, drain.empty() ? nullptr : drain.data(),
                             rest, work);
  float* sums = coarse.stencil.drain.data();
  transfer_kernels().restrict_to(coarse, fine.grid(), work, sums);
  const float* exists = coarse.weights.data(1);
  for (Index i = 0; i < coarse.grid().count(); ++i) sums[i] *= -exists[i];
  coarse.grid().exchange(sums);
}

}  // namespace

void find_diagonal(GridLevel& level) {
  const Couplings couplings(level.stencil);
  constexpr Index length = 1024;
  for (Index first = 0; first < level.grid().count(); first += length) {
    const Index count = std::min(length, level.grid().count() - first);
    copy_drain(level.stencil, first, count, &level.inverse[first]);
    couplings.subtract_sum([](const Coord&) { return true; }, first, count, &level.inverse[first]);
  }
  level.grid().exchange(level.inverse.data());
}

void coarsen(GridLevel& fine, GridLevel& coarse) {
  const Shares shares{fine.x.data(), fine.defect.data(), fine.load.data()};
  find_shares(fine, coarse.axis, shares);
  collect_weights(fine, shares, coarse);
  multiply_couplings(fine, coarse);
  multiply_drain(fine, shares.rest, fine.defect.data(), coarse);
}

// A sweep converges if twice the divisor outweighs the entries that it treats as Jacobi does: those within
// the row, and those to other ranks.
void invert_diagonal(GridLevel& level) {
  const NodeGrid& grid = level.grid();
  const int dim = grid.dim(), length = grid.row_length();
  Couplings couplings(level.stencil);
  std::vector<float> bound(length);
  for_each_row(grid, [&](Index first, const Coord& node) {
    float* diagonal = &level.inverse[first];
    std::copy_n(diagonal, length, bound.begin());
    for (int n = 0; n < neighbourhood_of(dim); ++n) {
      const Coord offset = neighbour_offset(dim, n);
      const Index slice = node[dim - 1] + offset[dim - 1];
      const bool elsewhere =
          !grid.own().contains(slice) && Range{0, grid.nodes().slice_count()}.contains(slice);
      if (axes_of(offset) != 1 && !elsewhere) continue;
      const float* row = couplings.row(n, first);
      for (int i = 0; i < length; ++i) bound[i] += std::abs(row[i]);
    }
    const std::uint8_t* held = &level.held[first];
    for (int i = 0; i < length; ++i) {
      const auto is_free =
          static_cast<float>(static_cast<int>(held[i] == 0) & static_cast<int>(diagonal[i] > 0));
      diagonal[i] = is_free / (std::max(std::abs(diagonal[i]), 0.75F * bound[i]) + 1e-35F);
    }
  });
}

}  // namespace nnlod
