#include "nn/layers.hpp"

#include <cmath>

#include "nn/kernels.hpp"

namespace nnlod::nn {

Linear::Linear(Layout& layout, const std::string& name, Index inputs, Index outputs, double deviation)
    : weight_(layout.add(name + ".weight", inputs, outputs, std::sqrt(3.0) * deviation)),
      bias_(layout.add(name + ".bias", 1, outputs, 0)) {}

void Linear::forward(const Weights& weights, const Matrix& input, Matrix& output, Store store) const {
  if (weights.is_frozen()) return weights.packed({values(weights)}).forward(input, output, store);
  output.reshape(input.rows(), weight_.columns);
  multiply({.rows = input.rows(), .columns = weight_.columns, .depth = weight_.rows, .store = store},
           input.data(), weights[weight_], output.data(), weights[bias_]);
}

void Linear::parameter_gradient(const Matrix& input, const Matrix& output_gradient, float* gradient) const {
  multiply({.rows = weight_.rows, .columns = weight_.columns, .depth = input.rows(), .transpose_a = true},
           input.data(), output_gradient.data(), gradient + weight_.offset);
  column_sums(input.rows(), weight_.columns, output_gradient.data(), gradient + bias_.offset);
}

void Linear::input_gradient(const Weights& weights, const Matrix& output_gradient, Index columns,
                            Matrix& result, Store store) const {
  result.reshape(output_gradient.rows(), columns);
  multiply({.rows = result.rows(),
            .columns = columns,
            .depth = weight_.columns,
            .transpose_b = true,
            .store = store},
           output_gradient.data(), weights[weight_], result.data());
}

ReluStack::ReluStack(Layout& layout, const std::string& name, const std::vector<Index>& widths)
    : outputs_(widths.size() - 1) {
  for (std::size_t k = 0; k + 1 < widths.size(); ++k) {
    layers_.emplace_back(layout, name + std::to_string(k), widths[k], widths[k + 1],
                         std::sqrt(2.0 / (widths[k] + widths[k + 1])));
  }
}

const Matrix& ReluStack::forward(const Weights& weights, const Matrix& input) {
  for (std::size_t k = 0; k < layers_.size(); ++k) {
    const Matrix& below = k == 0 ? input : outputs_[k - 1];
    const Store store = k + 1 < layers_.size() ? Store::relu : Store::replace;
    if (weights.precision() == Precision::bf16) {
      std::vector<Bf16Layer>& rounded = weights.rounded(layers_[0].weight());
      if (rounded.size() == k) rounded.emplace_back(std::array{layers_[k].values(weights)}, nullptr);
      rounded_.assign(below, rounded[k].centres());
      rounded[k].forward(rounded_, outputs_[k], store);
    } else {
      layers_[k].forward(weights, below, outputs_[k], store);
    }
  }
  return outputs_.back();
}

void ReluStack::backward(const Weights& weights, const Matrix& input, const Matrix& output_gradient,
                         float* gradient) {
  const Matrix* incoming = &output_gradient;
  for (std::size_t k = layers_.size() - 1; k > 0; --k) {
    const Matrix& below = outputs_[k - 1];
    Matrix& outgoing = gradients_[k % 2];
    layers_[k].parameter_gradient(below, *incoming, gradient);
    layers_[k].input_gradient(weights, *incoming, below.columns(), outgoing);
    relu_backward(below.size(), below.data(), outgoing.data());
    incoming = &outgoing;
  }
  layers_[0].parameter_gradient(input, *incoming, gradient);
}

GatedStack::GatedStack(Layout& layout, const std::string& name, const GatedShape& shape)
    : first_(layout, name + ".first", shape.inputs, shape.width, 0.5 / std::sqrt(shape.inputs)),
      blocks_(make_blocks(layout, name, shape)),
      last_(layout, name + ".last", shape.width, shape.outputs, shape.output_gain / std::sqrt(shape.width)),
      records_(shape.blocks) {}

std::vector<GatedStack::Block> GatedStack::make_blocks(Layout& layout, const std::string& name,
                                                       const GatedShape& shape) {
  std::vector<Block> blocks;
  for (Index k = 0; k < shape.blocks; ++k) {
    const auto square = [&](const char* part, double gain) {
      return Linear(layout, name + ".block" + std::to_string(k) + part, shape.width, shape.width,
                    gain / std::sqrt(shape.width));
    };
    blocks.push_back({square(".gate", 1), square(".value", 0.5), square(".mix", 0.5)});
  }
  return blocks;
}

const Matrix& GatedStack::centre_on(const Weights& weights, const Matrix& input) {
  forward(weights.recording(), input);
  std::vector<Bf16Layer> layers;
  layers.emplace_back(std::array{first_.values(weights)}, input.data());
  for (std::size_t k = 0; k < blocks_.size(); ++k) {
    layers.emplace_back(std::array{blocks_[k].gate.values(weights), blocks_[k].value.values(weights)},
                        records_[k].input.data());
    layers.emplace_back(std::array{blocks_[k].mix.values(weights)}, records_[k].product.data());
  }
  layers.emplace_back(std::array{last_.values(weights)}, stream_.data());
  weights.rounded(first_.weight()) = std::move(layers);
  return output_;
}

const Matrix& GatedStack::forward_in_bf16(const Weights& weights, const Matrix& input) {
  const std::vector<Bf16Layer>& layers = weights.rounded(first_.weight());
  rounded_input_.assign(input, layers.at(0).centres());
  layers[0].forward(rounded_input_, stream_, Store::replace, &rounded_stream_, &layers[1]);
  for (std::size_t k = 1; k + 1 < layers.size(); k += 2) {
    layers[k].forward_gated(rounded_stream_, rounded_input_, layers[k + 1]);
    layers[k + 1].forward(rounded_input_, stream_, Store::add, &rounded_stream_, &layers[k + 2]);
  }
  layers.back().forward(rounded_stream_, output_, Store::replace);
  return output_;
}

const Matrix& GatedStack::forward(const Weights& weights, const Matrix& input) {
  if (weights.precision() == Precision::bf16) return forward_in_bf16(weights, input);
  first_.forward(weights, input, stream_);
  for (std::size_t k = 0; k < blocks_.size(); ++k) {
    const Block& block = blocks_[k];
    // Without a record, all blocks work in one buffer, which stays in the cache.
    Record& record = records_[weights.is_frozen() ? 0 : k];
    if (weights.is_frozen()) {
      weights.packed({block.gate.values(weights), block.value.values(weights)})
          .forward(stream_, record.product, Store::replace);
    } else {
      record.input.assign(stream_);
      block.gate.forward(weights, stream_, record.gate);
      block.value.forward(weights, stream_, record.value);
      record.product.reshape(stream_.rows(), stream_.columns());
      gated_product(stream_.size(), record.gate.data(), record.value.data(), record.product.data());
    }
    block.mix.forward(weights, record.product, stream_, Store::add);
  }
  last_.forward(weights, stream_, output_);
  return output_;
}

void GatedStack::backward(const Weights& weights, const Matrix& input, const Matrix& output_gradient,
                          float* gradient) {
  const Index width = stream_.columns();
  last_.parameter_gradient(stream_, output_gradient, gradient);
  last_.input_gradient(weights, output_gradient, width, stream_gradient_);
  for (Index k = std::ssize(blocks_) - 1; k >= 0; --k) {
    // Each recorded matrix gives way to its own gradient.
    const Block& block = blocks_[k];
    Record& record = records_[k];
    block.mix.parameter_gradient(record.product, stream_gradient_, gradient);
    block.mix.input_gradient(weights, stream_gradient_, width, record.product);
    gated_product_backward(record.product.size(), record.product.data(), record.gate.data(),
                           record.value.data());
    block.gate.parameter_gradient(record.input, record.gate, gradient);
    block.gate.input_gradient(weights, record.gate, width, stream_gradient_, Store::add);
    block.value.parameter_gradient(record.input, record.value, gradient);
    block.value.input_gradient(weights, record.value, width, stream_gradient_, Store::add);
  }
  first_.parameter_gradient(input, stream_gradient_, gradient);
}

void GatedStack::input_gradient(const Weights& weights, Index columns, Matrix& result) const {
  first_.input_gradient(weights, stream_gradient_, columns, result);
}

}  // namespace nnlod::nn
