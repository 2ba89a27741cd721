#pragma once

#include "nn/matmul.hpp"
#include "nn/matrix.hpp"

namespace nnlod::nn {

/// A linear layer's row-major weights and its bias.
struct LinearValues {
  const float* weights;
  const float* bias;
  Index inputs;
  Index outputs;
};

/// For inference in single precision: a copy of one linear layer, or of the gate and the value of a block, in
/// the order in which the kernel reads it. A row's result does not depend on the other rows.
class PackedLayer {
 public:
  explicit PackedLayer(std::span<const LinearValues> parts);

  /// A gate and a value give their `gated_product`.
  void forward(const Matrix& input, Matrix& output, Store store) const;

 private:
  Index parts_;
  Index outputs_;
  /// Panels of a few vectors of columns. Each has a row of biases, and then a row for each input.
  AlignedVector<float> panels_;
};

}  // namespace nnlod::nn
