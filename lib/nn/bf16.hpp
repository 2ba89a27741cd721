#pragma once

#include <cstdint>

#include "nn/matmul.hpp"
#include "nn/matrix.hpp"

/// Inference with products of bfloat16 numbers, which have 8 significant bits. Sums stay in single precision.
namespace nnlod::nn {

enum class Precision { single, bf16 };

/// Whether this processor has AVX-512 BF16, and `ONEDNN_MAX_CPU_ISA` allows it. Nothing below works without.
bool has_bf16();

/// A matrix rounded to bfloat16, padded to whole tiles.
class Bf16Matrix {
 public:
  static constexpr Index tile_rows = 8;

  /// Leaves the entries unspecified.
  void reshape(Index rows, Index columns);
  void assign(const Matrix& other);

  Index rows() const { return rows_; }
  Index stride() const { return stride_; }
  std::uint16_t* data() { return values_.data(); }
  const std::uint16_t* data() const { return values_.data(); }

 private:
  Index rows_ = 0;
  Index stride_ = 0;
  AlignedVector<std::uint16_t> values_;
};

/// A linear layer's row-major weights and its bias.
struct LinearValues {
  const float* weights;
  const float* bias;
  Index inputs;
  Index outputs;
};

/// One linear layer, or the gate and the value of a block, in the order in which the kernel reads them.
class Bf16Layer {
 public:
  explicit Bf16Layer(std::span<const LinearValues> parts);

  /// For one layer. `rounded`, if given, gets a copy of the output.
  void forward(const Bf16Matrix& input, Matrix& output, Store store, Bf16Matrix* rounded = nullptr) const;
  /// For a gate and a value: see `gated_product`.
  void forward_gated(const Bf16Matrix& input, Bf16Matrix& output) const;

 private:
  /// Of two inputs, which one instruction multiplies.
  Index pairs_;
  Index outputs_;
  AlignedVector<std::uint16_t> weights_;
  AlignedVector<float> bias_;
};

}  // namespace nnlod::nn
