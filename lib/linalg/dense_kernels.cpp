#include "linalg/dense_kernels.hpp"

#include <cmath>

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

void clear(double* front, int order) {
  const Index stride = front_stride(order);
  const int rows = padded(order);
  for (int column = 0; column < rows; ++column) {
    double* first = front + column * stride;
    std::fill(first + column / front_padding * front_padding, first + rows, 0.0);
  }
}

HWY_INLINE void add_column(const double* from, double* to, int length) {
  int i = 0;
  for (; i + width <= length; i += width) {
    hn::StoreU(hn::Add(hn::LoadU(tag, to + i), hn::LoadU(tag, from + i)), tag, to + i);
  }
  if (i == length) return;
  const Vector rest = hn::IfThenElseZero(hn::FirstN(tag, length - i), hn::LoadU(tag, from + i));
  hn::StoreU(hn::Add(hn::LoadU(tag, to + i), rest), tag, to + i);
}

void add(const double* source, int source_stride, std::span<const Run> runs, double* front, int order) {
  const Index stride = front_stride(order);
  for (std::size_t b = 0; b < runs.size(); ++b) {
    const Run columns = runs[b];
    for (int c = 0; c < columns.length; ++c) {
      const double* from = source + Index{columns.from + c} * source_stride;
      double* to = front + (columns.to + c) * stride;
      add_column(from + columns.from + c, to + columns.to + c, columns.length - c);
      for (const Run& rows : runs.subspan(b + 1)) add_column(from + rows.from, to + rows.to, rows.length);
    }
  }
}

/// Subtracts the first `depth` columns' outer products from one tile.
template <int Vectors>
HWY_INLINE void update_tile(double* front, Index stride, int row, int column, int depth) {
  Vector sum[block][Vectors];
  double* tile = front + column * stride + row;
#pragma GCC unroll 8
  for (int c = 0; c < block; ++c) {
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) sum[c][v] = hn::Load(tag, tile + c * stride + v * width);
  }
  const double* factor = front;
  for (int p = 0; p < depth; ++p, factor += stride) {
    Vector left[Vectors];
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) left[v] = hn::Load(tag, factor + row + v * width);
#pragma GCC unroll 8
    for (int c = 0; c < block; ++c) {
      const Vector right = hn::Set(tag, factor[column + c]);
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) sum[c][v] = hn::NegMulAdd(left[v], right, sum[c][v]);
    }
  }
#pragma GCC unroll 8
  for (int c = 0; c < block; ++c) {
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) hn::Store(sum[c][v], tag, tile + c * stride + v * width);
  }
}

HWY_NOINLINE void update_block(double* front, Index stride, int rows, int column, int depth) {
  int row = column;
  for (; row + 3 * width <= rows; row += 3 * width) update_tile<3>(front, stride, row, column, depth);
  if (row + 2 * width <= rows) {
    update_tile<2>(front, stride, row, column, depth);
  } else if (row < rows) {
    update_tile<1>(front, stride, row, column, depth);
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

void eliminate(double* front, int order, int pivots) {
  const Index stride = front_stride(order);
  // Each sweep takes as many pivots as keep their columns in the second-level cache.
  const int sweep = std::clamp(padded(48000 / std::max(order, 1)), 32, 256);
  for (int first = 0; first < pivots; first += sweep) {
    double* corner = front + first * (stride + 1);
    const int rows = padded(order) - first;
    const int count = std::min(sweep, pivots - first);
    for (int column = 0; column < order - first; column += block) {
      if (column > 0) update_block(corner, stride, rows, column, std::min(column, count));
      if (column < count) {
        factor_block(corner + column * (stride + 1), stride, rows - column, std::min(block, count - column));
      }
    }
  }
}

const DenseKernels* dense_table() {
  static const DenseKernels kernels{clear, add, eliminate};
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
