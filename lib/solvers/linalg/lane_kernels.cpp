#include "solvers/linalg/lane_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/linalg/lane_kernels.cpp"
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
  /// The columns of a row of tiles that fit in the registers together.
  static constexpr int columns_at_once = width * sizeof(T) == 64 ? 4 : 3;

  static HWY_INLINE Vector get(const T* entries, Index i) { return hn::Load(tag, entries + i * width); }
  static HWY_INLINE void put(Vector value, T* entries, Index i) {
    hn::Store(value, tag, entries + i * width);
  }

  /// Or the compiler would load the value again for each of its products.
  static HWY_INLINE Vector in_register(Vector value) {
#if HWY_TARGET == HWY_AVX2
    asm("" : "+x"(value.raw));
#endif
    return value;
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

    TileRow(T* front, int row)
        : first(front + lane_row(row) * width), stride((row + lane_tile + 1) * width) {}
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
          rows[count][r] = from[row + r] < 0 ? zeros + width : front + lane_row(from[row + r]) * width;
        columns[count++] = from;
      }
    }
  };

  /// Sums some columns of a row of tiles, less (L D) L' over the first `depth` pivots. `scaled` holds L D of
  /// `rows`. `across` is the row with the first column's number, and moves on with `column`.
  template <int Columns>
  static HWY_INLINE void update_columns(const Summands& summands, const TileRow& rows, int depth,
                                        const T* scaled, int& column, const T*& across) {
    constexpr int count = lane_tile * Columns;
    Vector sum[count];
    const T* factors[Columns];
#pragma GCC unroll 4
    for (int c = 0; c < Columns; ++c) {
      factors[c] = across;
      across += (((column + c) | (lane_tile - 1)) + 2) * width;
    }
#pragma GCC unroll 16
    for (int k = 0; k < count; ++k)
      sum[k] = summands.is_filled ? get(rows[k / Columns], column + k % Columns) : hn::Zero(tag);
    for (int s = 0; s < summands.count; ++s) {
#pragma GCC unroll 16
      for (int k = 0; k < count; ++k)
        sum[k] =
            hn::Add(sum[k], get(summands.rows[s][k / Columns], summands.columns[s][column + k % Columns]));
    }
    for (Index p = 0; p < depth; ++p) {
      Vector right[Columns];
#pragma GCC unroll 4
      for (int c = 0; c < Columns; ++c) right[c] = in_register(get(factors[c], p));
#pragma GCC unroll 4
      for (int r = 0; r < lane_tile; ++r) {
        const Vector left = in_register(get(scaled, lane_tile * p + r));
#pragma GCC unroll 4
        for (int c = 0; c < Columns; ++c)
          sum[r * Columns + c] = hn::NegMulAdd(left, right[c], sum[r * Columns + c]);
      }
    }
#pragma GCC unroll 16
    for (int k = 0; k < count; ++k) put(sum[k], rows[k / Columns], column + k % Columns);
    column += Columns;
  }

  /// Eliminates the first `pivots` columns of a tile, which may be the one on the diagonal.
  template <bool OnDiagonal>
  static HWY_INLINE void factor_tile(const TileRow& rows, const TileRow& columns, int column, int pivots,
                                     T* scaled) {
#pragma GCC unroll 4
    for (int r = 0; r < lane_tile; ++r) {
      const int length = OnDiagonal ? r + 1 : lane_tile;
      T* row = rows[r];
      Vector x[lane_tile];
#pragma GCC unroll 4
      for (int c = 0; c < lane_tile; ++c) x[c] = get(row, column + c);
#pragma GCC unroll 4
      for (int c = 0; c < lane_tile; ++c) {
        const int p = column + c;
        if (c >= length) break;
        if (c >= pivots) {
          put(x[c], row, p);
        } else if (OnDiagonal && c == r) {
          put(hn::IfThenZeroElse(hn::Eq(x[c], hn::Zero(tag)), hn::Div(hn::Set(tag, 1), x[c])), row, p);
        } else {
          put(x[c], scaled, lane_tile * p + r);
          put(hn::Mul(x[c], get(columns[c], p)), row, p);
#pragma GCC unroll 4
          for (int later = c + 1; later < length; ++later)
            x[later] = hn::NegMulAdd(x[c], get(columns[later], p), x[later]);
        }
      }
    }
  }

  static void eliminate(std::span<const typename Kernels::Remainder> remainders, bool is_filled, T* front,
                        int order, int pivots, T* scratch, const T* zeros) {
    if (remainders.empty() && pivots == 0) return;
    for (int row = 0; row < order; row += lane_tile) {
      const TileRow rows(front, row);
      const Summands summands(remainders, is_filled, row, zeros);
      for (int r = 0; r < lane_tile; ++r) put(hn::Zero(tag), rows[r], -1);
      const int end = row + lane_tile;
      const T* across = front + lane_row(0) * width;
      int column = 0;
      while (column < std::min(pivots, end)) {
        const int first = column;
        while (column < first + lane_tile)
          update_columns<columns_at_once / 2 * 2>(summands, rows, first, scratch, column, across);
        if (first == row) {
          factor_tile<true>(rows, rows, first, pivots - first, scratch);
        } else {
          factor_tile<false>(rows, TileRow(front, first), first, pivots - first, scratch);
        }
      }
      while (column + columns_at_once <= end && column + columns_at_once + 1 != end)
        update_columns<columns_at_once>(summands, rows, pivots, scratch, column, across);
      while (column < end) update_columns<2>(summands, rows, pivots, scratch, column, across);
    }
  }

  static void pack(const Front& front, const T* matrix, T* factor) {
    const int order = front.size(), pivots = front.pivots;
    for (int i = 0; i < order; ++i) {
      const T* row = matrix + lane_row(i) * width;
      for (int p = 0; p < std::min(i + 1, pivots); ++p, factor += width) put(get(row, p), factor, 0);
    }
  }

  static void forward(const Front& front, const T* factor, T* x) {
    const int* variables = front.variables.data();
    const int order = front.size(), pivots = front.pivots;
    for (int i = 0; i < order; factor += std::min(++i, pivots) * width) {
      Vector sum = get(x, variables[i]);
      for (int p = 0; p < std::min(i, pivots); ++p)
        sum = hn::NegMulAdd(get(factor, p), get(x, variables[p]), sum);
      put(sum, x, variables[i]);
    }
  }

  static void backward(const Front& front, const T* factor, T* x) {
    const int* variables = front.variables.data();
    const int pivots = front.pivots;
    for (int p = 0; p < pivots; ++p)
      put(hn::Mul(get(x, variables[p]), get(factor, Index{p} * (p + 3) / 2)), x, variables[p]);
    const T* row = factor + front.factor_size() * width;
    for (int i = front.size() - 1; i > 0; --i) {
      row -= std::min(i + 1, pivots) * width;
      const Vector known = get(x, variables[i]);
      for (int p = std::min(i, pivots) - 1; p >= 0; --p)
        put(hn::NegMulAdd(get(row, p), known, get(x, variables[p])), x, variables[p]);
    }
  }

  /// Finds some pivots' variables from all later ones.
  template <int Pivots>
  static HWY_INLINE void extend_pivots(const Front& front, int first, const T* factor, T* x) {
    const auto row_start = [&](int i) { return factor + (Index{i} * (i + 1) / 2 + first) * width; };
    const auto columns_of = [&](int i) { return x + Index{front.variables[i]} * lane_columns * width; };
    Vector sum[Pivots * lane_columns];
#pragma GCC unroll 16
    for (int k = 0; k < Pivots * lane_columns; ++k) sum[k] = hn::Zero(tag);
    const int order = front.size(), pivots = front.pivots;
    const T* row = row_start(first + Pivots);
    for (int i = first + Pivots; i < order; row += std::min(++i, pivots) * width) {
      Vector factors[Pivots];
#pragma GCC unroll 4
      for (int p = 0; p < Pivots; ++p) factors[p] = in_register(get(row, p));
      const T* known = columns_of(i);
#pragma GCC unroll 4
      for (int c = 0; c < lane_columns; ++c) {
        const Vector value = in_register(get(known, c));
#pragma GCC unroll 4
        for (int p = 0; p < Pivots; ++p)
          sum[p * lane_columns + c] = hn::NegMulAdd(factors[p], value, sum[p * lane_columns + c]);
      }
    }
#pragma GCC unroll 16
    for (int k = Pivots * lane_columns - 1; k >= 0; --k) {
      const int p = k / lane_columns, c = k % lane_columns;
      put(sum[k], columns_of(first + p), c);
#pragma GCC unroll 4
      for (int q = 0; q < p; ++q)
        sum[q * lane_columns + c] =
            hn::NegMulAdd(get(row_start(first + p), q), sum[k], sum[q * lane_columns + c]);
    }
  }

  static void extend(const Front& front, const T* factor, T* x) {
    int end = front.pivots;
    for (; end >= 3; end -= 3) extend_pivots<3>(front, end - 3, factor, x);
    if (end == 2) extend_pivots<2>(front, 0, factor, x);
    if (end == 1) extend_pivots<1>(front, 0, factor, x);
  }

  static constexpr Kernels table{width, add_scaled, add_products, add_moved, eliminate,
                                 pack,  forward,    backward,     extend};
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
