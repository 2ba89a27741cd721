#include "linalg/lane_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linalg/lane_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

template <class T>
struct Lanes {
  using Kernels = LaneKernels<T>;
  using Tag = hn::ScalableTag<T>;
  using Vector = hn::Vec<Tag>;
  static constexpr Tag tag{};
  static constexpr Index width = hn::MaxLanes(tag);
  /// The rows of a tile that fit in the registers together.
  static constexpr int rows_at_once = width * sizeof(T) == 64 ? 4 : 2;

  static HWY_INLINE Vector get(const T* entries, Index i) { return hn::Load(tag, entries + i * width); }
  static HWY_INLINE void put(Vector value, T* entries, Index i) {
    hn::Store(value, tag, entries + i * width);
  }

  static void add_scaled(std::span<const typename Kernels::Scaled> terms, const T* in, T* out) {
    for (const auto [to, from, factor] : terms) {
      put(hn::MulAdd(hn::Set(tag, factor), get(in, from), get(out, to)), out, to);
    }
  }

  static void add_products(std::span<const typename Kernels::Product> terms, const T* left, const T* right,
                           T* out) {
    for (const auto term : terms) {
      put(hn::MulAdd(get(left, term.left), get(right, term.right), get(out, term.to)), out, term.to);
    }
  }

  static void add_moved(std::span<const typename Kernels::Move> moves, const T* in, Range lanes, T* out) {
    const auto mask = hn::AndNot(hn::FirstN(tag, lanes.begin), hn::FirstN(tag, lanes.end));
    for (const auto [to, from] : moves) {
      put(hn::Add(get(out, to), hn::IfThenElseZero(mask, hn::LoadU(tag, in + from))), out, to);
    }
  }

  /// The four rows of one row of tiles.
  struct TileRow {
    T* first;
    Index stride;

    TileRow(T* front, int row) : first(front + lane_row(row) * width), stride((row + lane_tile) * width) {}
    HWY_INLINE T* operator[](int r) const { return first + r * stride; }
  };

  /// What adds to one row of tiles.
  struct Summands {
    bool is_filled;
    int count = 0;
    /// Per child that has any of the rows.
    const int* columns[2];
    const T* rows[2][lane_tile];

    Summands(std::span<const typename Kernels::Remainder> remainders, bool filled, int row, const T* zeros)
        : is_filled(filled) {
      for (const auto& [front, from] : remainders) {
        if (*std::max_element(from + row, from + row + lane_tile) < 0) continue;
        for (int r = 0; r < lane_tile; ++r)
          rows[count][r] = from[row + r] < 0 ? zeros : front + lane_row(from[row + r]) * width;
        columns[count++] = from;
      }
    }
  };

  /// Sums a tile, less (L D) L' over the first `depth` pivots. `scaled` holds L D of `rows`.
  static HWY_INLINE void update_tile(const Summands& summands, const TileRow& rows, const TileRow& columns,
                                     int column, int depth, const T* scaled) {
    for (int first = 0; first < lane_tile; first += rows_at_once) {
      Vector sum[rows_at_once][lane_tile];
#pragma GCC unroll 16
      for (int k = 0; k < rows_at_once * lane_tile; ++k) {
        sum[k / lane_tile][k % lane_tile] =
            summands.is_filled ? get(rows[first + k / lane_tile], column + k % lane_tile) : hn::Zero(tag);
      }
      for (int s = 0; s < summands.count; ++s) {
#pragma GCC unroll 4
        for (int c = 0; c < lane_tile; ++c) {
          const int from = summands.columns[s][column + c];
          if (from < 0) continue;
#pragma GCC unroll 4
          for (int r = 0; r < rows_at_once; ++r)
            sum[r][c] = hn::Add(sum[r][c], get(summands.rows[s][first + r], from));
        }
      }
      for (int p = 0; p < depth; ++p) {
#pragma GCC unroll 4
        for (int c = 0; c < lane_tile; ++c) {
          const Vector right = get(columns[c], p);
#pragma GCC unroll 4
          for (int r = 0; r < rows_at_once; ++r) {
            sum[r][c] = hn::NegMulAdd(get(scaled, lane_tile * p + first + r), right, sum[r][c]);
          }
        }
      }
#pragma GCC unroll 16
      for (int k = 0; k < rows_at_once * lane_tile; ++k) {
        put(sum[k / lane_tile][k % lane_tile], rows[first + k / lane_tile], column + k % lane_tile);
      }
    }
  }

  /// Eliminates the first `pivots` columns of a tile, which may be the one on the diagonal.
  template <bool OnDiagonal>
  static HWY_INLINE void factor_tile(const TileRow& rows, const TileRow& columns, int column, int pivots,
                                     T* scaled) {
#pragma GCC unroll 4
    for (int c = 0; c < lane_tile; ++c) {
      if (c >= pivots) break;
      const int p = column + c;
      Vector inverse = get(columns[c], p);
      if constexpr (OnDiagonal) {
        inverse = hn::IfThenZeroElse(hn::Eq(inverse, hn::Zero(tag)), hn::Div(hn::Set(tag, 1), inverse));
        put(inverse, rows[c], p);
      }
#pragma GCC unroll 4
      for (int r = OnDiagonal ? c + 1 : 0; r < lane_tile; ++r) {
        const Vector value = get(rows[r], p);
        put(value, scaled, lane_tile * p + r);
        put(hn::Mul(value, inverse), rows[r], p);
#pragma GCC unroll 4
        for (int later = c + 1; later < (OnDiagonal ? r + 1 : lane_tile); ++later) {
          put(hn::NegMulAdd(value, get(columns[later], p), get(rows[r], column + later)), rows[r],
              column + later);
        }
      }
    }
  }

  static void eliminate(std::span<const typename Kernels::Remainder> remainders, bool is_filled, T* front,
                        int order, int pivots, T* scratch, const T* zeros) {
    for (int row = 0; row < order; row += lane_tile) {
      const TileRow rows(front, row);
      const Summands summands(remainders, is_filled, row, zeros);
      for (int column = 0; column <= row; column += lane_tile) {
        const TileRow columns(front, column);
        update_tile(summands, rows, columns, column, std::min(column, pivots), scratch);
        if (column >= pivots) continue;
        if (column == row) {
          factor_tile<true>(rows, columns, column, pivots - column, scratch);
        } else {
          factor_tile<false>(rows, columns, column, pivots - column, scratch);
        }
      }
    }
  }

  static void forward(const Front& front, const T* factor, T* x) {
    const int* variables = front.variables.data();
    for (int i = 1; i < front.size(); ++i) {
      const T* row = factor + i * width * front.pivots;
      Vector sum = get(x, variables[i]);
      for (int p = 0; p < std::min(i, front.pivots); ++p)
        sum = hn::NegMulAdd(get(row, p), get(x, variables[p]), sum);
      put(sum, x, variables[i]);
    }
  }

  static void backward(const Front& front, const T* factor, T* x) {
    const int* variables = front.variables.data();
    const int pivots = front.pivots;
    for (int p = 0; p < pivots; ++p) {
      put(hn::Mul(get(x, variables[p]), get(factor, Index{p} * pivots + p)), x, variables[p]);
    }
    for (int i = front.size() - 1; i > 0; --i) {
      const T* row = factor + i * width * pivots;
      const Vector known = get(x, variables[i]);
      for (int p = 0; p < std::min(i, pivots); ++p) {
        put(hn::NegMulAdd(get(row, p), known, get(x, variables[p])), x, variables[p]);
      }
    }
  }

  static constexpr Kernels table{width, add_scaled, add_products, add_moved, eliminate, forward, backward};
};

const LaneKernels<double>* double_table() { return &Lanes<double>::table; }
const LaneKernels<float>* float_table() { return &Lanes<float>::table; }

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(double_table);
HWY_EXPORT(float_table);

template <>
const LaneKernels<double>& lane_kernels() {
  return *HWY_DYNAMIC_DISPATCH(double_table)();
}

template <>
const LaneKernels<float>& lane_kernels() {
  return *HWY_DYNAMIC_DISPATCH(float_table)();
}

}  // namespace nnlod
#endif
