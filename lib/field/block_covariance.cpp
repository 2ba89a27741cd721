#include "field/block_covariance.hpp"

#include <cblas.h>

#include <cmath>
#include <map>
#include <numbers>

#include "field/blocks.hpp"

namespace nnlod {

/// Sums the correlation over one axis at a time. Along an axis, pairs of blocks with the same sizes and the
/// same distance are of one kind, and share their sums.
class BlockCovariance::BetweenGrids {
 public:
  BetweenGrids(Correlation& correlation, const Box& first, const Box& second) : first_(first) {
    for (int axis = 0; axis < 3; ++axis) {
      const int cells = correlation.cells().extent[axis];
      reach_[axis] = static_cast<int>(std::min(correlation.reach(axis), cells - 1.0));
      overlaps_[axis].resize(2 * reach_[axis] + 1);
      std::map<std::array<Index, 3>, Index> kinds;
      const Index stride = axis > 0 ? std::ssize(sums_[axis - 1]) : 1;
      for (Index pair = 0; pair < Index{first.extent[axis]} * second.extent[axis]; ++pair) {
        const Range a = cells_of(pair % first.extent[axis], cells, first.extent[axis]);
        const Range b = cells_of(pair / first.extent[axis], cells, second.extent[axis]);
        const auto [kind, is_new] =
            kinds.try_emplace({a.size(), b.size(), b.begin - a.begin}, std::ssize(kinds) * stride);
        starts_[axis].push_back(kind->second);
        if (is_new) add_overlaps(axis, a, b, kind->second);
      }
      sums_[axis].resize(kinds.size() * stride);
    }
    sum_along(correlation, 2, {});
  }

  double operator()(const Coord& in_first, const Coord& in_second) const {
    Index at = 0;
    for (int axis = 0; axis < 3; ++axis)
      at += starts_[axis][in_first[axis] + first_.extent[axis] * in_second[axis]];
    return sums_[2][at];
  }

 private:
  /// The share of the pairs of cells from two blocks that lie at some offset along an axis.
  struct Overlap {
    Index start;
    double share;
  };

  void add_overlaps(int axis, Range a, Range b, Index start) {
    const Range offsets =
        intersect({b.begin - a.end + 1, b.end - a.begin}, {-reach_[axis], reach_[axis] + 1});
    for (Index offset = offsets.begin; offset < offsets.end; ++offset) {
      const Index common = intersect({a.begin + offset, a.end + offset}, b).size();
      overlaps_[axis][offset + reach_[axis]].push_back(
          {start, static_cast<double>(common) / static_cast<double>(a.size() * b.size())});
    }
  }

  void sum_along(Correlation& correlation, int axis, Coord offset) {
    std::ranges::fill(sums_[axis], 0.0);
    for (offset[axis] = -reach_[axis]; offset[axis] <= reach_[axis]; ++offset[axis]) {
      const double value = axis == 0 ? correlation(offset) : 0;
      if (axis > 0) sum_along(correlation, axis - 1, offset);
      const std::span<const double> inner = axis == 0 ? std::span(&value, 1) : sums_[axis - 1];
      for (const auto& [start, share] : overlaps_[axis][offset[axis] + reach_[axis]]) {
        double* sum = &sums_[axis][start];
        for (std::size_t i = 0; i < inner.size(); ++i) sum[i] += share * inner[i];
      }
    }
  }

  Box first_;
  Coord reach_{};
  /// By axis and pair of blocks: where the sums of its kind begin.
  std::array<std::vector<Index>, 3> starts_;
  std::array<std::vector<std::vector<Overlap>>, 3> overlaps_;
  std::array<std::vector<double>, 3> sums_;
};

BlockCovariance::BlockCovariance(Correlation& correlation, const std::vector<Borehole>& boreholes,
                                 const std::vector<Box>& grids, Index cosines)
    : first_cosine_(std::ssize(boreholes)),
      cosines_(smoothest_modes(correlation, grids[0], correlation.cells(), cosines)),
      first_block_(first_cosine_ + cosine_count()),
      between_(grids.size()) {
  for (std::size_t g = 0; g < grids.size(); ++g) {
    for (const Coord place : grids[g]) blocks_.push_back({g, place});
    for (std::size_t h = 0; h <= g; ++h) between_[g].emplace_back(correlation, grids[g], grids[h]);
  }
  leading_.resize(order() * first_block_);
  add_boreholes(correlation, boreholes, grids);
  add_cosines(grids[0]);
}

BlockCovariance::~BlockCovariance() = default;

double BlockCovariance::operator()(Index i, Index j) const {
  const auto [column, row] = std::minmax(i, j);
  if (column < first_block_) return leading_[row + order() * column];
  const Block &later = blocks_[row - first_block_], &earlier = blocks_[column - first_block_];
  return between_[later.grid][earlier.grid](later.place, earlier.place);
}

void BlockCovariance::add_boreholes(Correlation& correlation, const std::vector<Borehole>& boreholes,
                                    const std::vector<Box>& grids) {
  for (Index j = 0; j < first_cosine_; ++j) {
    double* column = &leading_[order() * j];
    for (Index i = j; i < first_cosine_; ++i) column[i] = correlation(boreholes[j].cell - boreholes[i].cell);
    Slab around(correlation.cells());
    for (const Coord cell : around.whole) around[cell] = correlation(cell - boreholes[j].cell);
    column += first_block_;
    for (const Box& grid : grids)
      column = std::ranges::copy(block_means(around, around.slices, grid).values, column).out;
  }
}

void BlockCovariance::add_cosines(const Box& grid) {
  std::vector<double> weights, with_grid;
  for (const Coord& mode : cosines_) {
    std::array<std::vector<double>, 3> along;
    for (int axis = 0; axis < 3; ++axis) {
      for (int k = 0; k < grid.extent[axis]; ++k)
        along[axis].push_back(std::cos(std::numbers::pi * mode[axis] * (k + 0.5) / grid.extent[axis]));
    }
    for (const Coord block : grid)
      weights.push_back(along[0][block[0]] * along[1][block[1]] * along[2][block[2]] /
                        static_cast<double>(grid.count()));
  }
  const auto n = static_cast<int>(order()), m = static_cast<int>(cosine_count());
  const auto own = static_cast<int>(grid.count());
  constexpr int rows_at_once = 128;
  for (auto first = static_cast<int>(first_block_); first < n; first += rows_at_once) {
    const int rows = std::min(rows_at_once, n - first);
    with_grid.clear();
    for (Index j = first_block_; j < first_block_ + own; ++j) {
      for (Index i = first; i < first + rows; ++i) with_grid.push_back((*this)(i, j));
    }
    cblas_dgemm(CblasColMajor, CblasNoTrans, CblasNoTrans, rows, m, own, 1, with_grid.data(), rows,
                weights.data(), own, 0, &leading_[first + n * first_cosine_], n);
  }
  // The cosines' rows, from the blocks' rows of the boreholes and of the cosines themselves.
  cblas_dgemm(CblasColMajor, CblasTrans, CblasNoTrans, m, static_cast<int>(first_block_), own, 1,
              weights.data(), own, &leading_[first_block_], n, 0, &leading_[first_cosine_], n);
}

}  // namespace nnlod
