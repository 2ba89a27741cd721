#include "linalg/dense_kernels.hpp"

#include <cmath>

#include "linalg/lane_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/dense_kernels.cpp"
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

/// Finds the entries of a front in its summands, so that each tile is summed in the registers and written
/// once.
class Assembly {
 public:
  void start(std::span<const Summand> summands, int rows) {
    pieces_.clear();
    first_piece_.clear();
    summands_.assign(summands.begin(), summands.end());
    for (int row = 0; row < rows; row += width) {
      first_piece_.push_back(static_cast<int>(pieces_.size()));
      for (int s = 0; s < std::ssize(summands_); ++s) {
        for_runs(summands_[s].runs, row, width, [&](const Run& run) { pieces_.push_back({s, run}); });
      }
    }
    first_piece_.push_back(static_cast<int>(pieces_.size()));
    summands_.assign(summands.begin(), summands.end());
    if (columns_.size() < summands.size()) columns_.resize(summands.size());
    for (const Summand& summand : summands)
      zeros_.resize(std::max<Index>(std::ssize(zeros_), summand.stride + width));
  }

  /// Moves on to the `block` columns from `column` on.
  void move_to(int column) {
    for (std::size_t s = 0; s < summands_.size(); ++s) {
      Summand& summand = summands_[s];
      columns_[s].clear();
      int taken = block;
      for_runs(summand.runs, column, block, [&](const Run& run) {
        if (run.to < taken) columns_[s].emplace_back().fill(zeros_.data());
        for (int c = 0; c < run.length; ++c)
          columns_[s].back()[run.to + c] = summand.values + Index{run.from + c} * summand.stride;
        taken = run.to + run.length;
      });
    }
  }

  /// Lists the addresses that `add` reads for some rows, and returns the list's end.
  HWY_INLINE const double** list_reads(int row, int vectors, const double** list,
                                       const double* const* end) const {
    for (int k = first_piece_[row / width]; k < first_piece_[row / width + vectors]; ++k) {
      const auto& [summand, rows] = pieces_[k];
      if (columns_[summand].empty() || rows.to + rows.length < width || list + block > end) continue;
      const Columns columns = columns_[summand].front();
      for (int c = 0; c < block; ++c) list[c] = columns[c] + rows.from + rows.length - 1;
      list += block;
    }
    return list;
  }

  /// Adds the vector at `row` of each of these columns.
  HWY_INLINE void add(int row, Vector (&sums)[block]) const {
    static constexpr std::int64_t shifted[]{0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7};
    for (int k = first_piece_[row / width]; k < first_piece_[row / width + 1]; ++k) {
      const auto& [summand, rows] = pieces_[k];
      for (const Columns& columns : columns_[summand]) {
        const auto lanes = hn::SetTableIndices(tag, shifted + 8 - rows.to);
        const auto mask = hn::AndNot(hn::FirstN(tag, rows.to), hn::FirstN(tag, rows.to + rows.length));
#pragma GCC unroll 8
        for (int c = 0; c < block; ++c) {
          const Vector moved = hn::TableLookupLanes(hn::LoadU(tag, columns[c] + rows.from), lanes);
          sums[c] = hn::Add(sums[c], hn::IfThenElseZero(mask, moved));
        }
      }
    }
  }

 private:
  /// Some rows of a summand, and the lanes of one vector that they go to.
  struct Piece {
    int summand;
    Run rows;
  };
  using Columns = std::array<const double*, block>;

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

  std::vector<Summand> summands_;
  std::vector<Piece> pieces_;
  /// Per vector of a column.
  std::vector<int> first_piece_;
  /// Per summand: no set, or one; more only if several of its columns add to the same one.
  std::vector<std::vector<Columns>> columns_;
  std::vector<double> zeros_;
};

/// Subtracts the first `depth` columns' outer products from one tile. With an assembly, the tile is yet to be
/// summed.
template <int Vectors>
HWY_INLINE void update_tile(double* front, Index stride, int row, int column, int depth,
                            const Assembly* assembly) {
  Vector sum[Vectors][block];
  double* tile = front + column * stride + row;
  // The summands come from a far cache. One request in each step of the products hides that.
  const double* wanted[96];
  const double** last =
      assembly != nullptr ? assembly->list_reads(row, Vectors, wanted, wanted + 64) : wanted;
#pragma GCC unroll 24
  for (int k = 0; k < Vectors * block; ++k) {
    *last++ = tile + k % block * stride + k / block * width;
    sum[k / block][k % block] = hn::Zero(tag);
  }
  const double* const* next = wanted;
  const double* factor = front + row;
  const double* across = front + column;
  for (int p = 0; p < depth; ++p, factor += stride, across += stride) {
    __builtin_prefetch(*next);
    next += next + 1 < last ? 1 : 0;
    Vector left[Vectors];
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) left[v] = hn::Load(tag, factor + v * width);
#pragma GCC unroll 8
    for (int c = 0; c < block; ++c) {
      const Vector right = hn::Set(tag, across[c]);
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) sum[v][c] = hn::NegMulAdd(left[v], right, sum[v][c]);
    }
  }
#pragma GCC unroll 3
  for (int v = 0; v < Vectors; ++v) {
    if (assembly != nullptr) {
      assembly->add(row + v * width, sum[v]);
    } else {
#pragma GCC unroll 8
      for (int c = 0; c < block; ++c)
        sum[v][c] = hn::Add(sum[v][c], hn::Load(tag, tile + c * stride + v * width));
    }
#pragma GCC unroll 8
    for (int c = 0; c < block; ++c) hn::Store(sum[v][c], tag, tile + c * stride + v * width);
  }
}

HWY_NOINLINE void update_block(double* front, Index stride, int rows, int column, int depth,
                               const Assembly* assembly) {
  int row = column;
  for (; row + 3 * width <= rows; row += 3 * width)
    update_tile<3>(front, stride, row, column, depth, assembly);
  if (row + 2 * width <= rows) {
    update_tile<2>(front, stride, row, column, depth, assembly);
  } else if (row < rows) {
    update_tile<1>(front, stride, row, column, depth, assembly);
  }
}

/// Eliminates the first `pivots` columns of a block that starts on the diagonal.
HWY_NOINLINE void factor_block(double* corner, Index stride, int rows, int pivots) {
  // Columns past the pivots get the identity's, so one unrolled loop serves every count.
  double inverse[block];
  double lower[block][block] = {};
  std::fill_n(inverse, block, 1.0);
  for (int p = 0; p < pivots; ++p) {
    double* column = corner + p * stride;
    inverse[p] = 1 / std::sqrt(column[p]);
    for (int i = p; i < block; ++i) lower[p][i] = column[i] *= inverse[p];
    for (int c = p + 1; c < block; ++c) {
      for (int i = c; i < block; ++i) corner[c * stride + i] -= lower[p][i] * lower[p][c];
    }
  }
  for (int row = block; row < rows; row += width) {
    Vector x[block];
#pragma GCC unroll 8
    for (int c = 0; c < block; ++c) {
      x[c] = hn::Load(tag, corner + c * stride + row);
#pragma GCC unroll 8
      for (int p = 0; p < c; ++p) x[c] = hn::NegMulAdd(x[p], hn::Set(tag, lower[p][c]), x[c]);
      x[c] = hn::Mul(x[c], hn::Set(tag, inverse[c]));
      hn::Store(x[c], tag, corner + c * stride + row);
    }
  }
}

void eliminate(std::span<const Summand> summands, double* front, int order, int pivots) {
  static thread_local Assembly assembly;
  assembly.start(summands, padded(order));
  const Index stride = front_stride(order);
  // Each sweep takes as many pivots as keep their columns in the second-level cache.
  const int sweep = std::clamp(padded(48000 / std::max(order, 1)), 32, 256);
  for (int first = 0; first == 0 || first < pivots; first += sweep) {
    double* corner = front + first * (stride + 1);
    const int rows = padded(order) - first;
    const int count = std::min(sweep, pivots - first);
    for (int column = 0; column < order - first; column += block) {
      if (first == 0) assembly.move_to(column);
      update_block(corner, stride, rows, column, std::min(column, count), first == 0 ? &assembly : nullptr);
      if (column < count) {
        factor_block(corner + column * (stride + 1), stride, rows - column, std::min(block, count - column));
      }
    }
  }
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
