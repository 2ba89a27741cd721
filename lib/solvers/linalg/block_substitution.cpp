#include "solvers/linalg/block_substitution.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "solvers/linalg/block_substitution.cpp"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, block_loads>;
using Vector = hn::Vec<Tag>;
constexpr Tag tag;
constexpr int width = hn::MaxLanes(tag), parts = block_loads / width;

/// `Count` pivots of a front, from `first` on. A column starts at its diagonal, which is inverted.
template <int Count>
struct Pivots {
  HWY_INLINE Pivots(const Front& front, const double* columns, int first_pivot, double* values)
      : variables(front.variables.data()), order(front.size()), first(first_pivot), x(values) {
    for (Index c = 0; c < Count; ++c) column[c] = columns + (first + c) * (2 * order - first - c - 1) / 2;
  }

  HWY_INLINE double* at(int row, int part) const {
    return x + Index{variables[row]} * block_loads + part * width;
  }
  HWY_INLINE Vector entry(int row, int c) const { return hn::Set(tag, column[c][row]); }

  HWY_INLINE void forward() const {
    Vector known[Count][parts];
    for (int c = 0; c < Count; ++c) {
      for (int part = 0; part < parts; ++part) {
        Vector rest = hn::LoadU(tag, at(first + c, part));
        for (int k = 0; k < c; ++k) rest = hn::NegMulAdd(entry(first + c, k), known[k][part], rest);
        known[c][part] = hn::Mul(rest, entry(first + c, c));
        hn::StoreU(known[c][part], tag, at(first + c, part));
      }
    }
    for (int row = first + Count; row < order; ++row) {
      double* values = at(row, 0);
      Vector rest[parts];
      for (int part = 0; part < parts; ++part) rest[part] = hn::LoadU(tag, values + part * width);
      for (int c = 0; c < Count; ++c) {
        const Vector factor = entry(row, c);
        for (int part = 0; part < parts; ++part)
          rest[part] = hn::NegMulAdd(factor, known[c][part], rest[part]);
      }
      for (int part = 0; part < parts; ++part) hn::StoreU(rest[part], tag, values + part * width);
    }
  }

  HWY_INLINE void backward() const {
    Vector rest[Count][parts];
    for (int c = 0; c < Count; ++c) {
      for (int part = 0; part < parts; ++part) rest[c][part] = hn::LoadU(tag, at(first + c, part));
    }
    for (int row = order - 1; row >= first + Count; --row) {
      for (int part = 0; part < parts; ++part) {
        const Vector known = hn::LoadU(tag, at(row, part));
        for (int c = 0; c < Count; ++c) rest[c][part] = hn::NegMulAdd(entry(row, c), known, rest[c][part]);
      }
    }
    for (int c = Count - 1; c >= 0; --c) {
      for (int part = 0; part < parts; ++part) {
        for (int k = Count - 1; k > c; --k)
          rest[c][part] = hn::NegMulAdd(entry(first + k, c), rest[k][part], rest[c][part]);
        rest[c][part] = hn::Mul(rest[c][part], entry(first + c, c));
        hn::StoreU(rest[c][part], tag, at(first + c, part));
      }
    }
  }

  const int* variables;
  int order, first;
  double* x;
  /// Where each would have its row 0.
  const double* column[Count];
};

void forward(const EliminationPlan& plan, const double* factors, double* x) {
  for (std::size_t f = 0; f + 1 < plan.fronts.size(); factors += plan.fronts[f++].factor_size()) {
    const Front& front = plan.fronts[f];
    int p = 0;
    for (; p + 4 <= front.pivots; p += 4) Pivots<4>(front, factors, p, x).forward();
    if (front.pivots - p == 1) Pivots<1>(front, factors, p, x).forward();
    if (front.pivots - p == 2) Pivots<2>(front, factors, p, x).forward();
    if (front.pivots - p == 3) Pivots<3>(front, factors, p, x).forward();
  }
}

void backward(const EliminationPlan& plan, const double* factors, double* x) {
  for (std::size_t f = 0; f + 1 < plan.fronts.size(); ++f) factors += plan.fronts[f].factor_size();
  for (Index f = std::ssize(plan.fronts) - 2; f >= 0; --f) {
    const Front& front = plan.fronts[f];
    factors -= front.factor_size();
    const int whole = front.pivots / 4 * 4;
    if (front.pivots - whole == 1) Pivots<1>(front, factors, whole, x).backward();
    if (front.pivots - whole == 2) Pivots<2>(front, factors, whole, x).backward();
    if (front.pivots - whole == 3) Pivots<3>(front, factors, whole, x).backward();
    for (int p = whole - 4; p >= 0; p -= 4) Pivots<4>(front, factors, p, x).backward();
  }
}

const BlockSubstitution* block_table() {
  static const BlockSubstitution kernels{forward, backward};
  return &kernels;
}

}  // namespace
}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(block_table);
const BlockSubstitution& block_substitution() { return *HWY_DYNAMIC_DISPATCH(block_table)(); }

}  // namespace nnlod
#endif
