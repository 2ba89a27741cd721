#pragma once

#include "nn/bf16.hpp"

/// The products behind `Bf16Layer`: by AMX's tiles where the processor has them, and else by AVX-512.
namespace nnlod::nn {

/// The kernels take a row of the input in steps of this many entries.
inline constexpr Index bf16_depth_step = 32;

/// The weights are cut into panels of this many columns of each part, which stay in the nearest cache.
Index bf16_panel_columns(Index parts);

struct Bf16Product {
  const Bf16Matrix& input;
  /// Of two inputs, which one instruction multiplies.
  Index pairs;
  /// By panel, pair, part and column, with zeros up to the stride of the input.
  const std::uint16_t* weights;
  /// By panel, part and column.
  const float* bias;
  Index outputs;
  /// Null for a gate and a value, which are two parts.
  Matrix* output;
  Store store;
  /// Null if the output is not needed as an input.
  Bf16Matrix* rounded;
};

void multiply_bf16(const Bf16Product& product);

/// `to` has the shape of `from`, and its centres.
void round_rows(const Matrix& from, Bf16Matrix& to);

}  // namespace nnlod::nn
