#pragma once

#include "core/range.hpp"

/// Element-wise work, on the widest vectors that the machine has. Unless a function says otherwise, its
/// arrays must have room for `padded(count)` entries, and it may change those beyond `count`.
namespace nnlod::nn {

/// Without this limit each gated layer would square large inputs, and a few would overflow.
inline constexpr float gate_limit = 16;

/// out = silu(min(gate, gate_limit)) * value, where silu(x) = x / (1 + exp(-x)).
void gated_product(Index count, const float* gate, const float* value, float* out);

/// Replaces `gate` and `value` by the gradients with respect to them.
void gated_product_backward(Index count, const float* out_gradient, float* gate, float* value);

/// x = sqrt(1 + x^2) - 1. Needs no padding.
void soft_magnitude(Index count, float* x);

/// Zeroes the gradient where the ReLU's output is 0.
void relu_backward(Index count, const float* output, float* gradient);

/// Needs no padding.
void column_sums(Index rows, Index columns, const float* matrix, float* sums);

/// y = a * x + b * y. Needs no padding.
void combine(Index count, float a, const float* x, float b, float* y);

/// Needs no padding.
double sum_of_squares(Index count, const float* x);

/// One step of Adam, whose bias corrections are part of `rate` and `epsilon`.
struct AdamStep {
  float gradient_scale = 1;
  float beta1 = 0.9F;
  float beta2 = 0.999F;
  float epsilon = 1e-8F;
  float rate = 0;
  /// The factor on the old target: 1 less the weight decay.
  float keep = 1;
};

/// Updates both moments, then target = keep * target - rate * mean / (sqrt(square) + epsilon).
/// `target` may be `gradient`.
void adam_update(Index count, const AdamStep& step, const float* gradient, float* mean, float* square,
                 float* target);

}  // namespace nnlod::nn
