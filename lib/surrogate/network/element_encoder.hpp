#pragma once

#include "nn/layers.hpp"
#include "surrogate/network/network.hpp"

namespace nnlod {

/// What the encoder found for the `elements_read` of some pieces, one after the other.
struct EncodedElements {
  nn::Matrix features;
  /// Of Z on each element.
  std::vector<double> means;
};

/// Maps an element's cells and a rim around them, less the element's mean, to a few features. Every patch
/// that holds the element shares them.
class ElementEncoder {
 public:
  ElementEncoder(nn::Layout& layout, const NetworkShape& shape, const Mesh& mesh);

  /// For training. The features may have spare rows at the end.
  const EncodedElements& forward(const nn::Weights& weights, std::span<const Piece> pieces);
  void backward(const nn::Weights& weights, const nn::Matrix& feature_gradient, float* gradient) {
    stack_.backward(weights, input_, feature_gradient, gradient);
  }

  /// The same for one piece of any size, in bounded work space and without a backward pass.
  const EncodedElements& encode(const nn::Weights& weights, const Piece& piece);

 private:
  void start_input(Index rows);
  void add_inputs(const Piece& piece, Range elements, Index first_row);

  Index features_;
  Coord rim_;
  Box window_;
  std::vector<std::vector<int>> window_sources_;
  nn::GatedStack stack_;
  std::vector<float> unturned_;
  nn::Matrix input_;
  EncodedElements encoded_;
};

}  // namespace nnlod
