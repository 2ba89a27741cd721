#include "surrogate/network/vector_kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "surrogate/network/vector_kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, 16>;

template <class Tag>
HWY_INLINE double total(Tag tag, hn::Vec<Tag> sum) {
  return hn::GetLane(hn::SumOfLanes(tag, sum));
}

/// The vectors must divide the lines.
template <int Width>
HWY_INLINE CellSums sums_by(const Slab& field, const Coord& first_cell, const Coord& cells) {
  constexpr hn::CappedTag<double, Width> tag;
  constexpr int width = hn::MaxLanes(tag);
  auto values = hn::Zero(tag), squares = values;
  decltype(values) seconds[3]{values, values, values}, fourths[3]{values, values, values};
  const Index row_step = field.whole.index({0, 1, 0}), plane_step = field.whole.index({0, 0, 1});
  for (int z = first_cell[2]; z < first_cell[2] + cells[2]; ++z) {
    const double* line = &field[{first_cell[0], first_cell[1], z}];
    for (int y = first_cell[1]; y < first_cell[1] + cells[1]; ++y, line += row_step) {
      for (int x = 0; x < cells[0]; x += width) {
        const auto here = hn::LoadU(tag, line + x);
        // A cell on a face of the domain stands in for the one before it.
        constexpr std::int64_t repeated[]{0, 0, 1, 2, 3, 4, 5, 6};
        const auto along = first_cell[0] + x > 0
                               ? hn::LoadU(tag, line + x - 1)
                               : hn::TableLookupLanes(here, hn::SetTableIndices(tag, repeated));
        const decltype(values) before[3]{along, hn::LoadU(tag, line + x - (y > 0 ? row_step : 0)),
                                         hn::LoadU(tag, line + x - (z > 0 ? plane_step : 0))};
        values = hn::Add(values, here);
        squares = hn::MulAdd(here, here, squares);
#pragma GCC unroll 3
        for (int axis = 0; axis < 3; ++axis) {
          const auto jump = hn::Sub(here, before[axis]), square = hn::Mul(jump, jump);
          seconds[axis] = hn::Add(seconds[axis], square);
          fourths[axis] = hn::MulAdd(square, square, fourths[axis]);
        }
      }
    }
  }
  const int count = cells[0] * cells[1] * cells[2];
  CellSums sums{1.0 * count, total(tag, values), total(tag, squares)};
  for (int axis = 0; axis < 3; ++axis) {
    sums.jumps[axis] = count - (first_cell[axis] == 0 ? count / cells[axis] : 0);
    sums.jump_squares[axis] = total(tag, seconds[axis]);
    sums.jump_fourths[axis] = total(tag, fourths[axis]);
  }
  return sums;
}

CellSums cell_sums(const Slab& field, const Coord& first_cell, const Coord& cells) {
  if (cells[0] % 8 == 0) return sums_by<8>(field, first_cell, cells);
  return cells[0] % 4 == 0 ? sums_by<4>(field, first_cell, cells) : sums_by<1>(field, first_cell, cells);
}

int float_lanes() { return hn::MaxLanes(Floats()); }

void group_differences(std::span<const PairDifferences::Group> groups, const float* values, float* out) {
  const Floats tag;
  for (const auto& [first, count, lanes] : groups) {
    const auto left =
        hn::TableLookupLanes(hn::LoadU(tag, values + first[0]), hn::SetTableIndices(tag, lanes[0].data()));
    const auto right =
        hn::TableLookupLanes(hn::LoadU(tag, values + first[1]), hn::SetTableIndices(tag, lanes[1].data()));
    hn::BlendedStore(hn::Sub(left, right), hn::FirstN(tag, count), tag, out);
    out += count;
  }
}

/// The vectors must divide the nodes.
template <int Corners, int Width>
HWY_INLINE void finish_by(const NodeMask& mask, const float* base, float gain, const float* values,
                          double factor, double* row) {
  constexpr hn::CappedTag<double, Width> tag;
  constexpr hn::Rebind<float, decltype(tag)> narrow;
  using Vector = hn::Vec<decltype(tag)>;
  const Index nodes = std::ssize(mask.inside), width = hn::MaxLanes(tag);
  const float* inside = mask.inside.data();
  Vector sums[Corners];
  std::fill_n(sums, Corners, hn::Zero(tag));
  for (Index i = 0; i < nodes; i += width) {
    Vector entries[Corners], across = hn::Zero(tag);
    for (int j = 0; j < Corners; ++j) {
      const auto start = base != nullptr ? hn::LoadU(narrow, base + j * nodes + i) : hn::Zero(narrow);
      entries[j] = hn::PromoteTo(
          tag, hn::MulAdd(hn::Set(narrow, gain), hn::LoadU(narrow, values + j * nodes + i), start));
      across = hn::Add(across, entries[j]);
    }
    const Vector weight = hn::Mul(hn::Set(tag, factor), hn::PromoteTo(tag, hn::LoadU(narrow, inside + i)));
    for (int j = 0; j < Corners; ++j) {
      const Vector entry = hn::Mul(hn::NegMulAdd(across, hn::Set(tag, 1.0 / Corners), entries[j]), weight);
      hn::StoreU(entry, tag, row + j * nodes + i);
      sums[j] = hn::Add(sums[j], entry);
    }
  }
  for (Vector& sum : sums) sum = hn::Mul(hn::SumOfLanes(tag, sum), hn::Set(tag, 1.0 / mask.count));
  for (Index i = 0; i < nodes; i += width) {
    const Vector weight = hn::PromoteTo(tag, hn::LoadU(narrow, inside + i));
    for (int j = 0; j < Corners; ++j)
      hn::StoreU(hn::NegMulAdd(sums[j], weight, hn::LoadU(tag, row + j * nodes + i)), tag,
                 row + j * nodes + i);
  }
}

void finish_local_matrix(const NodeMask& mask, const float* base, float gain, const float* values,
                         double factor, double* row) {
  // A patch has an even number of nodes along each axis.
  if (mask.corners == 2) return finish_by<2, 2>(mask, base, gain, values, factor, row);
  if (mask.corners == 4) return finish_by<4, 4>(mask, base, gain, values, factor, row);
  finish_by<8, 8>(mask, base, gain, values, factor, row);
}

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(cell_sums);
HWY_EXPORT(float_lanes);
HWY_EXPORT(group_differences);
HWY_EXPORT(finish_local_matrix);

CellSums cell_sums(const Slab& field, const Coord& first_cell, const Coord& cells) {
  return HWY_DYNAMIC_DISPATCH(cell_sums)(field, first_cell, cells);
}

PairDifferences::PairDifferences(std::vector<std::array<int, 2>> pairs) : pairs_(std::move(pairs)) {
  const int width = HWY_DYNAMIC_DISPATCH(float_lanes)();
  for (auto begin = pairs_.begin(), end = begin; begin != pairs_.end(); begin = end) {
    std::array<int, 2> low = *begin, high = low;
    for (; end != pairs_.end() && end - begin < width; ++end) {
      const auto fits = [&](int side) {
        return std::max(high[side], (*end)[side]) - std::min(low[side], (*end)[side]) < width;
      };
      if (!fits(0) || !fits(1)) break;
      for (const int side : {0, 1}) {
        low[side] = std::min(low[side], (*end)[side]);
        high[side] = std::max(high[side], (*end)[side]);
      }
    }
    Group& group = groups_.emplace_back(Group{low, static_cast<int>(end - begin), {}});
    for (int k = 0; k < group.count; ++k) {
      for (const int side : {0, 1}) group.lanes[side][k] = begin[k][side] - low[side];
    }
  }
  // The vectors reach a little into the differences, so there must be enough of those.
  if (4 * std::ssize(groups_) > size() || size() < width) groups_.clear();
}

void PairDifferences::append(float* values, Index first_output) const {
  float* out = values + first_output;
  if (!groups_.empty()) return HWY_DYNAMIC_DISPATCH(group_differences)(groups_, values, out);
  for (const auto& [first, second] : pairs_) *out++ = values[first] - values[second];
}

void finish_local_matrix(const NodeMask& mask, const float* base, float gain, const float* values,
                         double factor, double* row) {
  HWY_DYNAMIC_DISPATCH(finish_local_matrix)(mask, base, gain, values, factor, row);
}

}  // namespace nnlod
#endif
