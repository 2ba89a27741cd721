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

  static void spread(const T* in, int entries, int stride, T* out) {
    for (int i = 0; i < entries; ++i, out += stride) put(get(in, i), out, 0);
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

    Summands(const typename Kernels::Terms& terms, int row, const T* zeros) : is_filled(terms.is_filled) {
      for (const auto& [front, from] : terms.remainders) {
        if (*std::max_element(from + row, from + row + lane_tile) < 0) continue;
        for (int r = 0; r < lane_tile; ++r)
          rows[count][r] = from[row + r] < 0 ? zeros + width : front + lane_row(from[row + r]) * width;
        columns[count++] = from;
      }
    }
  };

  /// Some rows and columns of a row of tiles, in registers.
  template <int Rows, int Columns>
  struct Block {
    Vector sum[Rows * Columns];

    /// Sums them, less (L D) L' over the first `depth` pivots. `scaled` holds L D of `rows`, and `across` is
    /// the row with the first column's number.
    HWY_INLINE Block(const Summands& summands, const TileRow& rows, int first, int column, int depth,
                     const T* scaled, const T* across) {
      const T* factors[Columns];
#pragma GCC unroll 4
      for (int c = 0; c < Columns; ++c) {
        factors[c] = across;
        across = row_after(across, column + c);
      }
#pragma GCC unroll 16
      for (int k = 0; k < Rows * Columns; ++k)
        sum[k] = summands.is_filled ? get(rows[first + k / Columns], column + k % Columns) : hn::Zero(tag);
      for (int s = 0; s < summands.count; ++s) {
#pragma GCC unroll 16
        for (int k = 0; k < Rows * Columns; ++k)
          sum[k] = hn::Add(
              sum[k], get(summands.rows[s][first + k / Columns], summands.columns[s][column + k % Columns]));
      }
      for (Index p = 0; p < depth; ++p) {
        Vector right[Columns];
#pragma GCC unroll 4
        for (int c = 0; c < Columns; ++c) right[c] = in_register(get(factors[c], p));
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r) {
          const Vector left = in_register(get(scaled, lane_tile * p + first + r));
#pragma GCC unroll 4
          for (int c = 0; c < Columns; ++c)
            sum[r * Columns + c] = hn::NegMulAdd(left, right[c], sum[r * Columns + c]);
        }
      }
    }

    /// Eliminates the first `pivots` columns of a tile below the diagonal, whose own rows are `columns`.
    HWY_INLINE void factor(const TileRow& columns, int first, int column, int pivots, T* scaled) {
#pragma GCC unroll 4
      for (int c = 0; c < Columns; ++c) {
        if (c >= pivots) break;
        const int p = column + c;
#pragma GCC unroll 4
        for (int later = c + 1; later < Columns; ++later) {
          const Vector factor = get(columns[later], p);
#pragma GCC unroll 4
          for (int r = 0; r < Rows; ++r)
            sum[r * Columns + later] = hn::NegMulAdd(sum[r * Columns + c], factor, sum[r * Columns + later]);
        }
        const Vector inverse = get(columns[c], p);
#pragma GCC unroll 4
        for (int r = 0; r < Rows; ++r) {
          put(sum[r * Columns + c], scaled, lane_tile * p + first + r);
          sum[r * Columns + c] = hn::Mul(sum[r * Columns + c], inverse);
        }
      }
    }

    HWY_INLINE void store(const TileRow& rows, int first, int column) const {
#pragma GCC unroll 16
      for (int k = 0; k < Rows * Columns; ++k) put(sum[k], rows[first + k / Columns], column + k % Columns);
    }
  };

  static HWY_INLINE const T* row_after(const T* entries, int row) {
    return entries + ((row | (lane_tile - 1)) + 2) * width;
  }

  /// Stores a block, and moves `column` and `across` past it.
  template <int Rows, int Columns>
  static HWY_INLINE void update_columns(const Summands& summands, const TileRow& rows, int depth,
                                        const T* scaled, int& column, const T*& across) {
    Block<Rows, Columns>(summands, rows, 0, column, depth, scaled, across).store(rows, 0, column);
#pragma GCC unroll 4
    for (int c = 0; c < Columns; ++c) across = row_after(across, column++);
  }

  /// Eliminates the first `pivots` columns of the tile on the diagonal.
  template <int Rows>
  static HWY_INLINE void factor_diagonal(const TileRow& rows, int column, int pivots, T* scaled) {
#pragma GCC unroll 4
    for (int r = 0; r < Rows; ++r) {
      T* row = rows[r];
      Vector x[Rows];
#pragma GCC unroll 4
      for (int c = 0; c <= r; ++c) x[c] = get(row, column + c);
#pragma GCC unroll 4
      for (int c = 0; c <= r; ++c) {
        const int p = column + c;
        if (c >= pivots) {
          put(x[c], row, p);
        } else if (c == r) {
          put(hn::IfThenZeroElse(hn::Eq(x[c], hn::Zero(tag)), hn::Div(hn::Set(tag, 1), x[c])), row, p);
        } else {
          put(x[c], scaled, lane_tile * p + r);
          put(hn::Mul(x[c], get(rows[c], p)), row, p);
#pragma GCC unroll 4
          for (int later = c + 1; later <= r; ++later)
            x[later] = hn::NegMulAdd(x[c], get(rows[later], p), x[later]);
        }
      }
    }
  }

  /// The first `Rows` rows of one row of tiles.
  template <int Rows>
  static HWY_NOINLINE void eliminate_rows(const Front& front, const typename Kernels::Terms& terms, int row,
                                          T* matrix, T* scratch, const T* zeros) {
    constexpr int at_once = Rows == lane_tile ? columns_at_once : lane_tile;
    constexpr int rows_at_once = at_once == lane_tile ? Rows : Rows / 2;
    const int pivots = front.pivots, end = row + Rows;
    const TileRow rows(matrix, row);
    const Summands summands(terms, row, zeros);
    for (int r = 0; r < Rows; ++r) put(hn::Zero(tag), rows[r], -1);
    int column = 0;
    for (; column < std::min(pivots, row); column += lane_tile) {
      const TileRow columns(matrix, column);
#pragma GCC unroll 2
      for (int first = 0; first < Rows; first += rows_at_once) {
        Block<rows_at_once, lane_tile> block(summands, rows, first, column, column, scratch, columns[0]);
        block.factor(columns, first, column, pivots - column, scratch);
        block.store(rows, first, column);
      }
    }
    const T* across = matrix + lane_row(column) * width;
    if (row < pivots) {
      while (column < end) update_columns<Rows, 2>(summands, rows, row, scratch, column, across);
      for (int p = row; terms.diagonal != nullptr && p < std::min(end, pivots); ++p)
        put(hn::Add(get(rows[p - row], p), get(terms.diagonal, front.variables[p])), rows[p - row], p);
      factor_diagonal<Rows>(rows, row, pivots - row, scratch);
    }
    while (column + at_once <= end && column + at_once + 1 != end)
      update_columns<Rows, at_once>(summands, rows, pivots, scratch, column, across);
    while (column < end) update_columns<Rows, 2>(summands, rows, pivots, scratch, column, across);
  }

  static void eliminate(const Front& front, const typename Kernels::Terms& terms, T* matrix, T* scratch,
                        const T* zeros) {
    if (terms.is_filled && terms.remainders.empty() && front.pivots == 0) return;
    int row = 0;
    for (; row + lane_tile / 2 < front.size(); row += lane_tile)
      eliminate_rows<lane_tile>(front, terms, row, matrix, scratch, zeros);
    if (row < front.size()) eliminate_rows<lane_tile / 2>(front, terms, row, matrix, scratch, zeros);
  }

  static void pack(const Front& front, int skipped, const T* matrix, T* factor) {
    const int order = front.size(), pivots = front.pivots;
    for (int i = 0; i < order; ++i) {
      const T* row = matrix + lane_entry(skipped + i, skipped) * width;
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

  static constexpr Kernels table{width,     add_scaled, add_products, add_moved, spread,
                                 eliminate, pack,       forward,      backward,  extend};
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
