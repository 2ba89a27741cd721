#include "solvers/linalg/band_lu.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/linalg/band_lu.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Band = BandLu::Band;
constexpr int block = BandLu::block;
using Tag = hn::CappedTag<double, block>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr int width = hn::MaxLanes(tag);

/// In place, by Gauss and Jordan.
HWY_INLINE void invert_block(double* corner, Index stride) {
  for (int first = 0; first < block; first += width) {
#pragma GCC unroll 8
    for (int lane = 0; lane < width; ++lane) {
      const int p = first + lane;
      const auto is_pivot = hn::Eq(hn::Iota(tag, 0), hn::Set(tag, lane));
      const double inverse = 1 / corner[p * stride + p];
      Vector pivot_row[block / width];
      for (int v = 0; v < block / width; ++v) {
        const Vector old = hn::Load(tag, corner + p * stride + v * width);
        pivot_row[v] = hn::Mul(v * width == first ? hn::IfThenElse(is_pivot, hn::Set(tag, 1), old) : old,
                               hn::Set(tag, inverse));
        hn::Store(pivot_row[v], tag, corner + p * stride + v * width);
      }
#pragma GCC unroll 8
      for (int i = 0; i < block; ++i) {
        if (i == p) continue;
        const Vector factor = hn::Set(tag, corner[i * stride + p]);
        for (int v = 0; v < block / width; ++v) {
          double* entries = corner + i * stride + v * width;
          const Vector old = hn::Load(tag, entries);
          hn::Store(hn::NegMulAdd(factor, pivot_row[v],
                                  v * width == first ? hn::IfThenZeroElse(is_pivot, old) : old),
                    tag, entries);
        }
      }
    }
  }
}

/// For some columns right of a diagonal block: multiplies the block's rows by its inverse, and subtracts
/// them from the rows below.
template <int Vectors>
HWY_INLINE void update_columns(double* corner, Index stride, Index rows, Index column) {
  Vector upper[block][Vectors];
#pragma GCC unroll 8
  for (int i = 0; i < block; ++i) {
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) {
      upper[i][v] = hn::Zero(tag);
#pragma GCC unroll 8
      for (int p = 0; p < block; ++p) {
        upper[i][v] = hn::MulAdd(hn::Set(tag, corner[i * stride + p]),
                                 hn::Load(tag, corner + p * stride + column + v * width), upper[i][v]);
      }
    }
  }
#pragma GCC unroll 24
  for (int k = 0; k < block * Vectors; ++k)
    hn::Store(upper[k / Vectors][k % Vectors], tag,
              corner + k / Vectors * stride + column + k % Vectors * width);
  for (double* row = corner + block * stride; row < corner + rows * stride; row += stride) {
    Vector sum[Vectors];
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) sum[v] = hn::Load(tag, row + column + v * width);
#pragma GCC unroll 8
    for (int p = 0; p < block; ++p) {
#pragma GCC unroll 3
      for (int v = 0; v < Vectors; ++v) sum[v] = hn::NegMulAdd(hn::Set(tag, row[p]), upper[p][v], sum[v]);
    }
#pragma GCC unroll 3
    for (int v = 0; v < Vectors; ++v) hn::Store(sum[v], tag, row + column + v * width);
  }
}

/// Leaves the inverses of the diagonal blocks, and right of them the rows times those.
void factor_band(const Band& band) {
  constexpr int vectors = width == 8 ? 3 : 1;
  for (Index first = 0; first < band.order; first += block) {
    double* corner = band.values + first * (band.stride + 1);
    const Index size = std::min(block + band.reach, band.order - first);
    invert_block(corner, band.stride);
    Index column = block;
    for (; column + vectors * width <= size; column += vectors * width)
      update_columns<vectors>(corner, band.stride, size, column);
    for (; column < size; column += width) update_columns<1>(corner, band.stride, size, column);
  }
}

/// The rows of a block times `x`, within some columns.
HWY_INLINE std::array<double, block> block_product(const Band& band, Index row, Range columns,
                                                   const double* x) {
  std::array<double, block> product{};
  for (int i = 0; i < block; ++i) {
    Vector sum = hn::Zero(tag);
    for (Index j = columns.begin; j < columns.end; j += width)
      sum = hn::MulAdd(hn::Load(tag, band.values + (row + i) * band.stride + j), hn::Load(tag, x + j), sum);
    product[i] = hn::GetLane(hn::SumOfLanes(tag, sum));
  }
  return product;
}

void solve_band(const Band& band, double* x) {
  const auto subtract = [&](Index first, const std::array<double, block>& product) {
    for (int i = 0; i < block; ++i) x[first + i] -= product[i];
  };
  for (Index first = 0; first < band.order; first += block) {
    subtract(first, block_product(band, first, {std::max<Index>(first - band.reach, 0), first}, x));
    std::ranges::copy(block_product(band, first, {first, first + block}, x), x + first);
  }
  for (Index first = band.order - block; first >= 0; first -= block)
    subtract(first, block_product(band, first,
                                  {first + block, std::min(first + block + band.reach, band.order)}, x));
}

/// Subtracts from `x`, within some columns, the rows of a block times their own entries of `x`.
HWY_INLINE void subtract_rows(const Band& band, Index row, Range columns, double* x) {
  for (Index j = columns.begin; j < columns.end; j += width) {
    Vector rest = hn::Load(tag, x + j);
    for (Index i = row; i < row + block; ++i)
      rest = hn::NegMulAdd(hn::Load(tag, band.values + i * band.stride + j), hn::Set(tag, x[i]), rest);
    hn::Store(rest, tag, x + j);
  }
}

void solve_transposed_band(const Band& band, double* x) {
  for (Index first = 0; first < band.order; first += block)
    subtract_rows(band, first, {first + block, std::min(first + block + band.reach, band.order)}, x);
  for (Index first = band.order - block; first >= 0; first -= block) {
    std::array<double, block> solved{};
    for (int i = 0; i < block; ++i) {
      for (int j = 0; j < block; ++j)
        solved[j] += band.values[(first + i) * band.stride + first + j] * x[first + i];
    }
    std::ranges::copy(solved, x + first);
    subtract_rows(band, first, {std::max<Index>(first - band.reach, 0), first}, x);
  }
}

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {
namespace {

HWY_EXPORT(factor_band);
HWY_EXPORT(solve_band);
HWY_EXPORT(solve_transposed_band);

BandLu::Band band_of(const Box& shape, const Box& nodes) {
  Coord radius = shape.extent / 2;
  for (int axis = 0; axis < 3; ++axis) radius[axis] = std::clamp(nodes.extent[axis] - 1, 0, radius[axis]);
  const Index reach = round_up(nodes.index(radius), BandLu::block);
  // An odd number of cache lines a row.
  return {nullptr, 2 * reach + BandLu::block, round_up(nodes.count(), BandLu::block), reach};
}

}  // namespace

double BandLu::work(const Box& shape, const Box& nodes) {
  const Band band = band_of(shape, nodes);
  return static_cast<double>(band.order) * static_cast<double>(band.reach) *
         static_cast<double>(band.reach + block);
}

double BandLu::bytes(const Box& shape, const Box& nodes) {
  const Band band = band_of(shape, nodes);
  return sizeof(double) * static_cast<double>(band.order) * static_cast<double>(band.stride + 3);
}

BandLu::BandLu(const Box& shape, NodeSet free)
    : free_(std::move(free)),
      band_(band_of(shape, free_.window().box)),
      values_(band_.order * (band_.stride + 1)),
      x_(band_.order) {
  band_.values = values_.data();
}

void BandLu::factor(const WideStencil& matrix) {
  const Window& window = free_.window();
  const Box& box = window.box;
  const Coord radius = matrix.shape.extent / 2;
  std::ranges::fill(values_, 0.0);
  nodes_.assign(band_.order, -1);
  Index i = 0;
  for (const Coord at : box) {
    const Index unknown = i++;
    if (!free_.contains(window.origin + at)) continue;
    nodes_[unknown] = matrix.nodes.index(window.origin + at);
    const double* from = matrix.row(nodes_[unknown]) + matrix.shape.count() / 2;
    double* to = &values_[unknown * (band_.stride + 1)];
    const auto steps = [&](int axis) {
      return intersect({-radius[axis], radius[axis] + 1}, {-at[axis], box.extent[axis] - at[axis]});
    };
    const Range along_x = steps(0), along_y = steps(1), along_z = steps(2);
    for (Index z = along_z.begin; z < along_z.end; ++z) {
      for (Index y = along_y.begin; y < along_y.end; ++y) {
        const double* line = from + (z * matrix.shape.extent[1] + y) * matrix.shape.extent[0];
        double* target = to + (z * box.extent[1] + y) * box.extent[0];
        for (Index x = along_x.begin; x < along_x.end; ++x) target[x] = line[x];
      }
    }
  }
  for (i = 0; i < band_.order; ++i) {
    if (nodes_[i] < 0) values_[i * (band_.stride + 1)] = 1;
  }
  HWY_DYNAMIC_DISPATCH(factor_band)(band_);
}

void BandLu::add_solution(std::span<const double> load, std::span<double> x, Transposed transposed) {
  std::ranges::transform(nodes_, x_.begin(), [&](Index node) { return node < 0 ? 0 : load[node]; });
  const auto solve = transposed == Transposed::yes ? HWY_DYNAMIC_DISPATCH(solve_transposed_band)
                                                   : HWY_DYNAMIC_DISPATCH(solve_band);
  solve(band_, x_.data());
  for (std::size_t i = 0; i < nodes_.size(); ++i) {
    if (nodes_[i] >= 0) x[nodes_[i]] += x_[i];
  }
}

}  // namespace nnlod
#endif
