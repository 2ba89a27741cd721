#include "solvers/linalg/wide_stencil.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/linalg/wide_stencil.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

void multiply_wide(const WideStencil& matrix, const double* x, double* product) {
  constexpr hn::CappedTag<double, WideStencil::overrun> tag;
  constexpr int width = hn::MaxLanes(tag);
  const Box& shape = matrix.shape;
  const int length = shape.extent[0];
  const Index count = shape.count();
  std::vector<Index> lines;
  for (const Coord line : Box{shape.dim, {1, shape.extent[1], shape.extent[2]}})
    lines.push_back(matrix.nodes.index(line - shape.extent / 2));
  const double* row = matrix.entries.data();
  for (Index i = 0; i < matrix.rows.size(); ++i, row += count) {
    auto total = hn::Zero(tag);
    for (int first = 0; first < length; first += width) {
      auto sum = hn::Zero(tag);
      const double* entries = row + first;
      for (const Index line : lines) {
        sum = hn::MulAdd(hn::LoadU(tag, entries), hn::LoadU(tag, x + i + line + first), sum);
        entries += length;
      }
      total = hn::Add(total, hn::IfThenElseZero(hn::FirstN(tag, length - first), sum));
    }
    product[i] = hn::GetLane(hn::SumOfLanes(tag, total));
  }
}

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(multiply_wide);

void multiply(const WideStencil& matrix, const double* x, double* product) {
  HWY_DYNAMIC_DISPATCH(multiply_wide)(matrix, x, product);
}

}  // namespace nnlod
#endif
