#pragma once

#include "nn/layers.hpp"
#include "surrogate/network/network.hpp"
#include "surrogate/network/vector_kernels.hpp"

namespace nnlod {

/// An element has features of its own for each place that it takes in a patch: `features` for the centre, and
/// fewer farther out. These are the first feature of each place, and then the total.
std::vector<Index> feature_offsets(Index features, const Discretization& discretization);

/// What the encoder found for the `elements_read` of some pieces, one after the other.
struct EncodedElements {
  nn::Matrix features;
  /// Of Z on each element.
  std::vector<double> means;
};

/// Maps an element to features, which every patch that holds it shares. It reads the element's cells and one
/// more on each side, less the element's mean, and the sizes of the jumps between them: to second order,
/// those are what sets a harmonic mean apart from a geometric one.
class ElementEncoder {
 public:
  ElementEncoder(nn::Layout& layout, const NetworkShape& shape, const Discretization& discretization);

  /// For training. The features may have spare rows at the end.
  const EncodedElements& forward(const nn::Weights& weights, std::span<const Piece> pieces);
  void backward(const nn::Weights& weights, const nn::Matrix& feature_gradient, float* gradient) {
    stack_.backward(weights, input_, feature_gradient, gradient);
  }

  /// The same for one piece of any size, in bounded work space and without a backward pass.
  const EncodedElements& encode(const nn::Weights& weights, const Piece& piece);

  /// Centres the layers on a constant field, and returns its features: see `nn::GatedStack::centre_on`.
  const nn::Matrix& centre(const nn::Weights& weights);

 private:
  void start_input(Index rows);
  void add_inputs(const Piece& piece, Range elements, Index first_row);

  Index features_;
  Coord rim_;
  Box window_;
  std::vector<std::vector<int>> window_sources_;
  PairDifferences pairs_;
  nn::GatedStack stack_;
  std::vector<float> unturned_;
  nn::Matrix input_;
  EncodedElements encoded_;
};

}  // namespace nnlod
