#include "methods/levels/lane_vectors.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "methods/levels/lane_vectors.cpp"
#include <hwy/foreach_target.h>
// After foreach_target.h, which includes this file once per target.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

void exponentiate_vectors(double* values, std::size_t count) {
  const hn::ScalableTag<double> d;
  for (std::size_t i = 0; i < count; i += hn::Lanes(d))
    hn::Store(hn::Exp(d, hn::Load(d, values + i)), d, values + i);
}

void extremes_of_vectors(const double* values, std::size_t count, double* least, double* most) {
  const hn::ScalableTag<double> d;
  auto low = hn::Load(d, values), high = low;
  for (std::size_t i = 0; i < count; i += hn::Lanes(d)) {
    low = hn::Min(low, hn::Load(d, values + i));
    high = hn::Max(high, hn::Load(d, values + i));
  }
  hn::StoreU(low, d, least);
  hn::StoreU(high, d, most);
}

bool vectors_jump(const double* values, const Box& cells, double factor) {
  const hn::ScalableTag<double> d;
  const auto lanes = static_cast<Index>(hn::Lanes(d));
  auto excess = hn::Zero(d);
  Index step = lanes;
  for (int axis = 0; axis < cells.dim; step *= cells.extent[axis++]) {
    const Index length = step * cells.extent[axis];
    for (Index first = 0; first < lanes * cells.count(); first += length) {
      for (Index i = first + step; i < first + length; i += lanes) {
        const auto own = hn::Load(d, values + i), other = hn::Load(d, values + i - step);
        excess = hn::Max(excess, hn::NegMulAdd(hn::Set(d, factor), hn::Min(own, other), hn::Max(own, other)));
      }
    }
  }
  return !hn::AllTrue(d, hn::Eq(excess, hn::Zero(d)));
}

void narrow_vectors(const double* values, std::size_t count, const double* factors, float* half) {
  const hn::ScalableTag<double> d;
  const hn::Rebind<float, decltype(d)> floats;
  const auto factor = hn::LoadU(d, factors);
  for (std::size_t i = 0; i < count; i += hn::Lanes(d))
    hn::StoreU(hn::DemoteTo(floats, hn::Mul(factor, hn::Load(d, values + i))), floats, half + 2 * i);
}

void add_widened_vectors(const float* half, const double* factors, double* values, std::size_t count,
                         double* norms) {
  const hn::ScalableTag<double> d;
  const hn::Rebind<float, decltype(d)> floats;
  const auto factor = hn::LoadU(d, factors);
  auto squares = hn::Zero(d);
  for (std::size_t i = 0; i < count; i += hn::Lanes(d)) {
    const auto added = hn::PromoteTo(d, hn::LoadU(floats, half + 2 * i));
    squares = hn::MulAdd(added, added, squares);
    hn::Store(hn::MulAdd(factor, added, hn::Load(d, values + i)), d, values + i);
  }
  hn::StoreU(hn::Mul(factor, hn::Sqrt(squares)), d, norms);
}

template <int Corners>
void subtract_with(std::span<const int> cells, const double* stiffness, const double* coefficients,
                   const double* values, double* residual) {
  const hn::ScalableTag<double> d;
  const std::size_t lanes = hn::Lanes(d);
  for (const int* cell = cells.data(); cell != cells.data() + cells.size(); cell += 1 + Corners) {
    const auto coefficient = hn::Load(d, coefficients + cell[0] * lanes);
    hn::Vec<decltype(d)> at[Corners];
    for (int j = 0; j < Corners; ++j) at[j] = hn::Load(d, values + cell[1 + j] * lanes);
#pragma GCC unroll 8
    for (int i = 0; i < Corners; ++i) {
      auto flux = hn::Zero(d);
#pragma GCC unroll 8
      for (int j = 0; j < Corners; ++j) flux = hn::MulAdd(hn::Set(d, stiffness[i ^ j]), at[j], flux);
      double* own = residual + cell[1 + i] * lanes;
      hn::Store(hn::NegMulAdd(coefficient, flux, hn::Load(d, own)), d, own);
    }
  }
}

void subtract_vector_products(int dim, std::span<const int> cells, const double* stiffness,
                              const double* coefficients, const double* values, double* residual) {
  (dim == 2 ? subtract_with<4> : subtract_with<8>)(cells, stiffness, coefficients, values, residual);
}

}  // namespace nnlod::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod {

HWY_EXPORT(exponentiate_vectors);
HWY_EXPORT(extremes_of_vectors);
HWY_EXPORT(vectors_jump);
HWY_EXPORT(narrow_vectors);
HWY_EXPORT(add_widened_vectors);
HWY_EXPORT(subtract_vector_products);

void exponentiate(AlignedVector<double>& values) {
  HWY_DYNAMIC_DISPATCH(exponentiate_vectors)(values.data(), values.size());
}

void find_extremes(std::span<const double> values, double* least, double* most) {
  HWY_DYNAMIC_DISPATCH(extremes_of_vectors)(values.data(), values.size(), least, most);
}

bool has_jump(std::span<const double> values, const Box& cells, double factor) {
  return HWY_DYNAMIC_DISPATCH(vectors_jump)(values.data(), cells, factor);
}

void narrow_to_half(std::span<const double> values, const double* factors, float* half) {
  HWY_DYNAMIC_DISPATCH(narrow_vectors)(values.data(), values.size(), factors, half);
}

void add_from_half(const float* half, const double* factors, std::span<double> values, double* norms) {
  HWY_DYNAMIC_DISPATCH(add_widened_vectors)(half, factors, values.data(), values.size(), norms);
}

void subtract_cell_products(int dim, std::span<const int> cells, const double* stiffness,
                            const double* coefficients, const double* values, double* residual) {
  HWY_DYNAMIC_DISPATCH(subtract_vector_products)(dim, cells, stiffness, coefficients, values, residual);
}

}  // namespace nnlod
#endif
