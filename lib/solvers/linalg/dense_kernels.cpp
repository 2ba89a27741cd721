#include "solvers/linalg/dense_kernels.hpp"

#include <cmath>
#include <memory>

#include "core/aligned_vector.hpp"
#include "solvers/linalg/lane_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/linalg/dense_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::ScalableTag<double>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr int width = hn::MaxLanes(tag);
/// Three vectors by this many columns fill the registers.
constexpr int block = width == 8 ? 8 : 4;
/// The rows of the factor that one pass keeps in the second-level cache have about this many numbers.
constexpr int band_numbers = 32000;

/// Finds the entries of a front in its summands, so that each tile is summed in the registers and written
/// once.
class Assembly {
 public:
  void start(std::span<const Summand> summands, int rows) {
    blocks_ = rows / block + 1;
    for (const Summand& summand : summands)
      zeros_.resize(std::max<Index>(std::ssize(zeros_), summand.stride + width));
    columns_.clear();
    sources_.clear();
    for (const Summand& summand : summands) add_columns(summand);
    pieces_.clear();
    first_piece_.clear();
    for (int row = 0; row < rows; row += width) {
      first_piece_.push_back(static_cast<int>(pieces_.size()));
      for (int s = 0; s < std::ssize(sources_); ++s)
        for_runs(sources_[s], row, width, [&](const Run& run) { pieces_.push_back({s * blocks_, run}); });
    }
    first_piece_.push_back(static_cast<int>(pieces_.size()));
  }

  /// Adds the vector at `row` of the `block` columns from `column` on. The summands come from a far cache, so
  /// it also asks for those of the next columns.
  HWY_INLINE void add(unsigned row, unsigned column, Vector (&sums)[block]) const {
    static constexpr std::int64_t shifted[]{0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7};
    for (int k = first_piece_[row / width]; k < first_piece_[row / width + 1]; ++k) {
      const auto& [source, rows] = pieces_[k];
      const Columns &columns = columns_[source + column / block],
                    &next = columns_[source + column / block + 1];
      if (next[0] != nullptr) {
#pragma GCC unroll 8
        for (int c = 0; c < block; ++c) __builtin_prefetch(next[c] + rows.from, 0, 2);
      }
      if (columns[0] == nullptr) continue;
      if (rows.length == width) {
#pragma GCC unroll 8
        for (int c = 0; c < block; ++c) sums[c] = hn::Add(sums[c], hn::LoadU(tag, columns[c] + rows.from));
        continue;
      }
      const auto lanes = hn::SetTableIndices(tag, shifted + 8 - rows.to);
      const auto mask = hn::AndNot(hn::FirstN(tag, rows.to), hn::FirstN(tag, rows.to + rows.length));
#pragma GCC unroll 8
      for (int c = 0; c < block; ++c) {
        const Vector moved = hn::TableLookupLanes(hn::LoadU(tag, columns[c] + rows.from), lanes);
        sums[c] = hn::Add(sums[c], hn::IfThenElseZero(mask, moved));
      }
    }
  }

 private:
  /// Some rows of a source, and the lanes of one vector that they go to.
  struct Piece {
    int source;
    Run rows;
  };
  /// All null if the source adds nothing to the block.
  using Columns = std::array<const double*, block>;

  /// A summand is one source, or more if several of its columns add to the same one.
  void add_columns(const Summand& summand) {
    const std::size_t first = columns_.size();
    std::span<const Run> runs = summand.runs;
    for (int b = 0; b < blocks_; ++b) {
      std::size_t at = first + b;
      int taken = 0;
      for_runs(runs, b * block, block, [&](const Run& run) {
        if (run.to < taken) at += blocks_;
        if (at >= columns_.size()) {
          columns_.resize(columns_.size() + blocks_);
          sources_.push_back(summand.runs);
        }
        if (columns_[at][0] == nullptr) columns_[at].fill(zeros_.data());
        for (int c = 0; c < run.length; ++c)
          columns_[at][run.to + c] = summand.values + Index{run.from + c} * summand.stride;
        taken = run.to + run.length;
      });
    }
  }

  /// Visits the runs into `count` rows, with `to` counted from `first`. Drops the runs that end before.
  template <class Visit>
  static HWY_INLINE void for_runs(std::span<const Run>& runs, int first, int count, const Visit& visit) {
    while (!runs.empty() && runs.front().to + runs.front().length <= first) runs = runs.subspan(1);
    for (const Run& run : runs) {
      if (run.to >= first + count) break;
      const int begin = std::max(run.to, first), end = std::min(run.to + run.length, first + count);
      if (begin < end) visit(Run{run.from + begin - run.to, begin - first, end - begin});
    }
  }

  int blocks_ = 0;
  std::vector<std::span<const Run>> sources_;
  /// Per source and block of columns.
  std::vector<Columns> columns_;
  std::vector<Piece> pieces_;
  /// Per vector of a column.
  std::vector<int> first_piece_;
  std::vector<double> zeros_;
};

/// The factor of a block on the diagonal. Columns past the pivots have the identity's, so one unrolled loop
/// serves every count.
struct Triangle {
  double inverse[block];
  double lower[block][block];
};

/// Eliminates one front after another.
class Elimination {
 public:
  void run(std::span<const Summand> summands, double* front, int order, int pivots, Factors factors) {
    const auto rows = static_cast<int>(round_up(order, block));
    assembly_.start(summands, rows);
    front_ = front;
    stride_ = front_stride(order);
    pivots_ = pivots;
    sliver_ = (Index{padded(pivots)} * block) | front_padding;
    factor_.resize(std::max(std::ssize(factor_), rows / block * sliver_));
    triangles_.resize(std::max<Index>(std::ssize(triangles_), ceil_div(pivots, block)));
    const int band = std::max(band_numbers / std::max(pivots, 1) / (3 * block), 2) * 3 * block;
    for (int first = 0; first < rows; first += band) {
      const int end = std::min(first + band, rows);
      for (int column = 0; column < end; column += block) {
        update_block(std::max(first, column), end, column);
        if (column < pivots) factor_block(std::max(first, column), end, column, factors);
      }
    }
  }

 private:
  HWY_INLINE double* factor(unsigned row, int column) {
    return factor_.data() + row / block * sliver_ + Index{column} * block + row % block;
  }

  /// Sums a tile, less the outer products of the pivots before it.
  template <int Vectors>
  HWY_INLINE void update_tile(int row, int column) {
    Vector sum[Vectors][block];
    const double* left[Vectors];
#pragma GCC unroll 24
    for (int k = 0; k < Vectors * block; ++k) {
      sum[k / block][k % block] = hn::Zero(tag);
      left[k / block] = factor(row + k / block * width, 0);
    }
    const double* right = factor(column, 0);
    for (Index p = 0, end = Index{std::min(column, pivots_)} * block; p < end; p += block) {
      Vector part[Vectors];
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) part[v] = hn::Load(tag, left[v] + p);
#pragma GCC unroll 24
      for (int k = 0; k < Vectors * block; ++k) {
        const int v = k % Vectors, c = k / Vectors;
        sum[v][c] = hn::NegMulAdd(part[v], hn::Set(tag, right[p + c]), sum[v][c]);
      }
    }
    const bool has_pivots = column < pivots_;
    const Index step = has_pivots ? block : stride_;
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v, row += width) {
      assembly_.add(row, column, sum[v]);
      double* to = has_pivots ? factor(row, column) : front_ + column * stride_ + row;
#pragma GCC unroll 8
      for (int c = 0; c < block; ++c) {
        hn::Store(sum[v][c], tag, to + c * step);
        if (v * width % 8 == 0) __builtin_prefetch(to + (c + block) * step, 0, 2);
      }
    }
  }

  HWY_NOINLINE void update_block(int row, int end, int column) {
    for (; row + 3 * width <= end && row + 4 * width != end; row += 3 * width) update_tile<3>(row, column);
    for (; row + 2 * width <= end; row += 2 * width) update_tile<2>(row, column);
    if (row < end) update_tile<1>(row, column);
  }

  static void factor_corner(double* corner, int pivots, Triangle& triangle) {
    triangle = {};
    std::fill_n(triangle.inverse, block, 1.0);
    for (Index p = 0; p < pivots; ++p) {
      double *column = corner + p * block, *lower = triangle.lower[p];
      triangle.inverse[p] = 1 / std::sqrt(column[p]);
      for (Index i = p; i < block; ++i) lower[i] = column[i] *= triangle.inverse[p];
      for (Index c = p + 1; c < block; ++c) {
        for (Index i = c; i < block; ++i) corner[c * block + i] -= lower[i] * lower[c];
      }
    }
  }

  /// Eliminates the pivots among a block of columns, in some rows.
  HWY_NOINLINE void factor_block(int first, int end, int column, Factors factors) {
    const int pivots = std::min(block, pivots_ - column);
    if (first == column) factor_corner(factor(column, column), pivots, triangles_[column / block]);
    const Triangle triangle = triangles_[column / block];
    for (int row = std::max(first, column + block); row < end; row += width) {
      double* entries = factor(row, column);
      Vector x[block];
#pragma GCC unroll 8
      for (int c = 0; c < block; ++c) {
        x[c] = hn::Load(tag, entries + c * block);
#pragma GCC unroll 8
        for (int p = 0; p < c; ++p) x[c] = hn::NegMulAdd(x[p], hn::Set(tag, triangle.lower[p][c]), x[c]);
        x[c] = hn::Mul(x[c], hn::Set(tag, triangle.inverse[c]));
        hn::Store(x[c], tag, entries + c * block);
      }
    }
    for (int c = column + (factors == Factors::keep ? 0 : pivots); c < column + block; ++c) {
      for (int row = first; row < end; row += width)
        hn::Store(hn::Load(tag, factor(row, c)), tag, front_ + c * stride_ + row);
    }
  }

  Assembly assembly_;
  double* front_ = nullptr;
  Index stride_ = 0;
  int pivots_ = 0;
  /// The pivots' columns, in slivers of `block` rows that the products read in one stream.
  AlignedVector<double> factor_;
  Index sliver_ = 0;
  std::vector<Triangle> triangles_;
};

void eliminate(std::span<const Summand> summands, double* front, int order, int pivots, Factors factors) {
  // On the heap, or each tile would look the thread's storage up again.
  static thread_local const auto elimination = std::make_unique<Elimination>();
  elimination->run(summands, front, order, pivots, factors);
}

/// Exchanges the off-diagonal squares of `Size` lanes in each square of twice that size.
template <int Size, class V>
HWY_INLINE void transpose(V (&rows)[width]) {
  if constexpr (Size < width) {
#pragma GCC unroll 8
    for (int i = 0; i < width; ++i) {
      if ((i & Size) != 0) continue;
      const V low = rows[i], high = rows[i + Size];
#if HWY_TARGET != HWY_SCALAR
      if constexpr (Size == 1) {
        rows[i] = hn::InterleaveLower(tag, low, high);
        rows[i + Size] = hn::InterleaveUpper(tag, low, high);
      } else if constexpr (Size == 2) {
        rows[i] = hn::OddEvenBlocks(hn::SwapAdjacentBlocks(high), low);
        rows[i + Size] = hn::OddEvenBlocks(high, hn::SwapAdjacentBlocks(low));
      } else {
        rows[i] = hn::ConcatLowerLower(tag, high, low);
        rows[i + Size] = hn::ConcatUpperUpper(tag, high, low);
      }
#endif
    }
    transpose<2 * Size>(rows);
  }
}

void mirror(double* front, int order, int first) {
  const Index stride = front_stride(order);
  for (int column = first / width * width; column < order; column += width) {
    double* corner = front + column * (stride + 1);
    for (int j = 1; j < width; ++j) {
      for (int i = 0; i < j; ++i) corner[j * stride + i] = corner[i * stride + j];
    }
    for (int row = width; column + row < order; row += width) {
      Vector tile[width];
      for (int c = 0; c < width; ++c) tile[c] = hn::Load(tag, corner + c * stride + row);
      transpose<1>(tile);
      for (int c = 0; c < width; ++c) hn::Store(tile[c], tag, corner + (row + c) * stride);
    }
  }
}

void split_lanes(const double* lanes, int first, int order, std::span<double* const> matrices) {
  const Index stride = front_stride(order);
  for (int column = 0; column < order; ++column) {
    for (int row = 0; row < order; row += width) {
      Vector tile[width];
      for (int i = 0; i < width; ++i)
        tile[i] =
            hn::Load(tag, lanes + lane_entry(first + column, first + std::min(row + i, order - 1)) * width);
      transpose<1>(tile);
      for (int k = 0; k < width; ++k) {
        if (k < std::ssize(matrices)) hn::Store(tile[k], tag, matrices[k] + column * stride + row);
      }
    }
  }
}

const DenseKernels* dense_table() {
  static const DenseKernels kernels{eliminate, mirror, split_lanes};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(dense_table);
const DenseKernels& dense_kernels() { return *HWY_DYNAMIC_DISPATCH(dense_table)(); }

}  // namespace nnlod
#endif
