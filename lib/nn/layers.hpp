#pragma once

#include "nn/parameters.hpp"

/// Layers enter their tensors in a `Layout` and hold no parameters themselves. A backward pass follows one
/// forward pass on the same input, and overwrites the layer's part of the flat `gradient`.
namespace nnlod::nn {

/// output = input * weight + bias.
class Linear {
 public:
  /// The first weights have the standard deviation `deviation`; the first bias is 0.
  Linear(Layout& layout, const std::string& name, Index inputs, Index outputs, double deviation);

  const Tensor& weight() const { return weight_; }
  LinearValues values(const Weights& weights) const {
    return {weights[weight_], weights[bias_], weight_.rows, weight_.columns};
  }

  /// In single precision.
  void forward(const Weights& weights, const Matrix& input, Matrix& output,
               Store store = Store::replace) const;
  void parameter_gradient(const Matrix& input, const Matrix& output_gradient, float* gradient) const;
  /// The gradient with respect to the first `columns` inputs.
  void input_gradient(const Weights& weights, const Matrix& output_gradient, Index columns, Matrix& result,
                      Store store = Store::replace) const;

 private:
  Tensor weight_;
  Tensor bias_;
};

/// Linear layers with a ReLU between them, and Glorot's first weights.
class ReluStack {
 public:
  /// `widths` runs from the input to the output.
  ReluStack(Layout& layout, const std::string& name, const std::vector<Index>& widths);

  const Matrix& forward(const Weights& weights, const Matrix& input);
  void backward(const Weights& weights, const Matrix& input, const Matrix& output_gradient, float* gradient);

 private:
  std::vector<Linear> layers_;
  std::vector<Matrix> outputs_;
  std::array<Matrix, 2> gradients_;
  Bf16Matrix rounded_;
};

struct GatedShape {
  Index inputs = 0;
  Index width = 0;
  Index blocks = 0;
  Index outputs = 0;
  /// The size of the first outputs, relative to the inputs.
  double output_gain = 1;
};

/// A linear layer, residual blocks x + mix(silu(gate(x)) * value(x)), and a linear layer.
class GatedStack {
 public:
  GatedStack(Layout& layout, const std::string& name, const GatedShape& shape);

  const Matrix& forward(const Weights& weights, const Matrix& input);
  void backward(const Weights& weights, const Matrix& input, const Matrix& output_gradient, float* gradient);
  /// Before any pass in bf16: takes one typical input, and returns its output. Near that input, rounding then
  /// does little harm.
  const Matrix& centre_on(const Weights& weights, const Matrix& input);
  bool is_centred(const Weights& weights) const { return !weights.rounded(first_.weight()).empty(); }
  const Matrix& output() const { return output_; }
  /// After `backward`: the gradient with respect to the first `columns` inputs.
  void input_gradient(const Weights& weights, Index columns, Matrix& result) const;

 private:
  struct Block {
    Linear gate;
    Linear value;
    Linear mix;
  };
  /// What one block saw and computed.
  struct Record {
    Matrix input;
    Matrix gate;
    Matrix value;
    Matrix product;
  };
  static std::vector<Block> make_blocks(Layout& layout, const std::string& name, const GatedShape& shape);
  const Matrix& forward_in_bf16(const Weights& weights, const Matrix& input);

  Linear first_;
  std::vector<Block> blocks_;
  Linear last_;
  std::vector<Record> records_;
  Matrix stream_;
  Matrix stream_gradient_;
  Matrix output_;
  Bf16Matrix rounded_stream_;
  /// What the next layer adds to the stream from.
  Bf16Matrix rounded_input_;
};

}  // namespace nnlod::nn
