#pragma once

#include <cstdint>

#include "nn/packed_layer.hpp"

/// Inference with products of bfloat16 numbers, which have 8 significant bits. Sums stay in single precision.
namespace nnlod::nn {

enum class Precision { single, bf16 };

/// Whether this processor has AVX-512 BF16, and `ONEDNN_MAX_CPU_ISA` allows it. Nothing below works without.
bool has_bf16();

/// A matrix less a row of centres, rounded to bfloat16 and padded to whole tiles.
class Bf16Matrix {
 public:
  static constexpr Index tile_rows = 32;

  /// Leaves the entries unspecified. The centres are padded.
  void reshape(Index rows, Index columns, const float* centres);
  void assign(const Matrix& other, const float* centres);

  Index rows() const { return rows_; }
  Index stride() const { return stride_; }
  const float* centres() const { return centres_; }
  std::uint16_t* data() { return values_.data(); }
  const std::uint16_t* data() const { return values_.data(); }

 private:
  Index rows_ = 0;
  Index stride_ = 0;
  const float* centres_ = nullptr;
  AlignedVector<std::uint16_t> values_;
};

/// One linear layer, or the gate and the value of a block, in the order in which the kernel reads them.
class Bf16Layer {
 public:
  /// `centres` is a typical input, or null for zeros. Its product is taken once and exactly, so only an
  /// input's distance from it is rounded.
  Bf16Layer(std::span<const LinearValues> parts, const float* centres);

  const float* centres() const { return centres_.data(); }

  /// Each input has this layer's centres. For one layer; `rounded`, if given, becomes the input of `next`.
  void forward(const Bf16Matrix& input, Matrix& output, Store store, Bf16Matrix* rounded = nullptr,
               const Bf16Layer* next = nullptr) const;
  /// For a gate and a value: see `gated_product`.
  void forward_gated(const Bf16Matrix& input, Bf16Matrix& output, const Bf16Layer& next) const;

 private:
  Index pairs_;
  Index outputs_;
  AlignedVector<std::uint16_t> weights_;
  AlignedVector<float> bias_;
  AlignedVector<float> centres_;
};

}  // namespace nnlod::nn
