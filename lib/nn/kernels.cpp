#include "nn/kernels.hpp"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "nn/kernels.cpp"
#include <hwy/foreach_target.h>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace nnlod::nn::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<float, 16>;
using Vector = hn::Vec<Tag>;
constexpr Tag d;
constexpr Index lanes = hn::MaxLanes(d);

HWY_INLINE Vector sigmoid(Vector x) {
  const Vector one = hn::Set(d, 1.0F);
  const Vector bounded = hn::Min(hn::Max(x, hn::Set(d, -30.0F)), hn::Set(d, 30.0F));
  return hn::Div(one, hn::Add(one, hn::Exp(d, hn::Neg(bounded))));
}

void gated_product(Index count, const float* gate, const float* value, float* out) {
  for (Index i = 0; i < count; i += lanes) {
    const Vector raw = hn::LoadU(d, gate + i);
    const Vector g = hn::IfThenElse(hn::Gt(raw, hn::Set(d, gate_limit)), hn::Set(d, gate_limit), raw);
    hn::StoreU(hn::Mul(hn::Mul(g, sigmoid(g)), hn::LoadU(d, value + i)), d, out + i);
  }
}

void gated_product_backward(Index count, const float* out_gradient, float* gate, float* value) {
  for (Index i = 0; i < count; i += lanes) {
    const Vector raw = hn::LoadU(d, gate + i);
    const auto limited = hn::Gt(raw, hn::Set(d, gate_limit));
    const Vector g = hn::IfThenElse(limited, hn::Set(d, gate_limit), raw);
    const Vector incoming = hn::LoadU(d, out_gradient + i);
    const Vector s = sigmoid(g);
    const Vector silu = hn::Mul(g, s);
    const Vector slope = hn::IfThenZeroElse(limited, hn::NegMulAdd(silu, s, hn::Add(s, silu)));
    hn::StoreU(hn::Mul(hn::Mul(incoming, slope), hn::LoadU(d, value + i)), d, gate + i);
    hn::StoreU(hn::Mul(incoming, silu), d, value + i);
  }
}

void soft_magnitude(Index count, float* x) {
  const Vector one = hn::Set(d, 1.0F);
  Index i = 0;
  for (; i + lanes <= count; i += lanes) {
    const Vector v = hn::LoadU(d, x + i);
    hn::StoreU(hn::Sub(hn::Sqrt(hn::MulAdd(v, v, one)), one), d, x + i);
  }
  for (; i < count; ++i) x[i] = std::sqrt(1 + x[i] * x[i]) - 1;
}

void relu_backward(Index count, const float* output, float* gradient) {
  for (Index i = 0; i < count; i += lanes) {
    const auto active = hn::Gt(hn::LoadU(d, output + i), hn::Zero(d));
    hn::StoreU(hn::IfThenElseZero(active, hn::LoadU(d, gradient + i)), d, gradient + i);
  }
}

void combine(Index count, float a, const float* x, float b, float* y) {
  Index i = 0;
  for (; i + lanes <= count; i += lanes) {
    const Vector kept = hn::Mul(hn::Set(d, b), hn::LoadU(d, y + i));
    hn::StoreU(hn::MulAdd(hn::Set(d, a), hn::LoadU(d, x + i), kept), d, y + i);
  }
  for (; i < count; ++i) y[i] = a * x[i] + b * y[i];
}

void column_sums(Index rows, Index columns, const float* matrix, float* sums) {
  std::fill_n(sums, columns, 0.0F);
  for (Index r = 0; r < rows; ++r) combine(columns, 1, matrix + r * columns, 1, sums);
}

double sum_of_squares(Index count, const float* x) {
  // Runs this short lose nothing in single precision.
  constexpr Index run = 1024;
  double total = 0;
  Index i = 0;
  while (i + lanes <= count) {
    Vector sum = hn::Zero(d);
    for (const Index end = std::min(i + run, count); i + lanes <= end; i += lanes) {
      const Vector v = hn::LoadU(d, x + i);
      sum = hn::MulAdd(v, v, sum);
    }
    total += hn::GetLane(hn::SumOfLanes(d, sum));
  }
  for (; i < count; ++i) total += x[i] * x[i];
  return total;
}

void adam_update(Index count, const AdamStep& step, const float* gradient, float* mean, float* square,
                 float* target) {
  const AdamStep s = step;
  // The moments of a weight without gradient would decay into the slow subnormal numbers.
  const Vector tiny = hn::Set(d, 1e-30F);
  for (Index i = 0; i < count; i += lanes) {
    const Vector g = hn::Mul(hn::Set(d, s.gradient_scale), hn::LoadU(d, gradient + i));
    const Vector m =
        hn::MulAdd(hn::Set(d, s.beta1), hn::LoadU(d, mean + i), hn::Mul(hn::Set(d, 1 - s.beta1), g));
    const Vector v = hn::MulAdd(hn::Set(d, s.beta2), hn::LoadU(d, square + i),
                                hn::MulAdd(hn::Mul(hn::Set(d, 1 - s.beta2), g), g, tiny));
    const Vector direction = hn::Div(m, hn::Add(hn::Sqrt(v), hn::Set(d, s.epsilon)));
    const Vector kept = hn::Mul(hn::Set(d, s.keep), hn::LoadU(d, target + i));
    hn::StoreU(hn::IfThenZeroElse(hn::Lt(hn::Abs(m), tiny), m), d, mean + i);
    hn::StoreU(v, d, square + i);
    hn::StoreU(hn::NegMulAdd(hn::Set(d, s.rate), direction, kept), d, target + i);
  }
}

}  // namespace nnlod::nn::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace nnlod::nn {

HWY_EXPORT(gated_product);
HWY_EXPORT(gated_product_backward);
HWY_EXPORT(soft_magnitude);
HWY_EXPORT(relu_backward);
HWY_EXPORT(column_sums);
HWY_EXPORT(combine);
HWY_EXPORT(sum_of_squares);
HWY_EXPORT(adam_update);

void gated_product(Index count, const float* gate, const float* value, float* out) {
  HWY_DYNAMIC_DISPATCH(gated_product)(count, gate, value, out);
}
void gated_product_backward(Index count, const float* out_gradient, float* gate, float* value) {
  HWY_DYNAMIC_DISPATCH(gated_product_backward)(count, out_gradient, gate, value);
}
void relu_backward(Index count, const float* output, float* gradient) {
  HWY_DYNAMIC_DISPATCH(relu_backward)(count, output, gradient);
}
void column_sums(Index rows, Index columns, const float* matrix, float* sums) {
  HWY_DYNAMIC_DISPATCH(column_sums)(rows, columns, matrix, sums);
}
void combine(Index count, float a, const float* x, float b, float* y) {
  HWY_DYNAMIC_DISPATCH(combine)(count, a, x, b, y);
}
void soft_magnitude(Index count, float* x) { HWY_DYNAMIC_DISPATCH(soft_magnitude)(count, x); }
double sum_of_squares(Index count, const float* x) { return HWY_DYNAMIC_DISPATCH(sum_of_squares)(count, x); }
void adam_update(Index count, const AdamStep& step, const float* gradient, float* mean, float* square,
                 float* target) {
  HWY_DYNAMIC_DISPATCH(adam_update)(count, step, gradient, mean, square, target);
}

}  // namespace nnlod::nn
#endif
