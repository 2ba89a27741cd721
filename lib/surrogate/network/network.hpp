#pragma once

#include <memory>
#include <optional>
#include <string>

#include "nn/parameters.hpp"
#include "surrogate/network/piece.hpp"
#include "surrogate/network/symmetry.hpp"

namespace nnlod {

enum class Architecture { compact, paper, corrected };

inline constexpr std::array<const char*, 3> architecture_names{"compact", "paper", "corrected"};

inline std::string name_of(Architecture architecture) {
  return architecture_names[static_cast<int>(architecture)];
}
std::optional<Architecture> architecture_named(const std::string& name);

/// The sizes of a network, beside those that the mesh sets.
struct NetworkShape {
  Architecture architecture = Architecture::compact;
  /// For `paper`, of each hidden layer; otherwise of the encoder and of the head.
  std::vector<Index> widths;
  /// Not for `paper`: the residual blocks of the encoder and of the head, and the features of a patch's
  /// centre.
  std::vector<Index> blocks;
  Index features = 0;

  bool operator==(const NetworkShape&) const = default;
};

NetworkShape default_shape(Architecture architecture, const Discretization& discretization);

/// The views in which a network is trained. The identity is first.
std::vector<Symmetry> training_symmetries(Architecture architecture, const Discretization& discretization);

/// Local matrix p, in its piece's view, is `scales[p]` times row p.
struct Prediction {
  nn::Matrix rows;
  std::vector<double> scales;
};

/// A map from patches to local matrices. It holds work space, and no parameters.
class Network {
 public:
  /// Inference works on this many rows at a time, whose activations fit in the cache.
  static constexpr Index chunk_rows = 256;

  virtual ~Network() = default;

  const nn::Layout& layout() const { return layout_; }
  /// Per patch, with one element encoded for each.
  Index multiply_adds() const;

  /// One row for each patch of the pieces, in order.
  virtual const Prediction& forward(const nn::Weights& weights, std::span<const Piece> pieces) = 0;
  /// After `forward`: overwrites `gradient`, given the gradient with respect to the rows, which is used up.
  virtual void backward(const nn::Weights& weights, nn::Matrix& row_gradient, float* gradient) = 0;

  /// The local matrices of a piece of any size, whose symmetry must be the identity.
  virtual void predict(const nn::Weights& weights, const Piece& piece, std::span<double> rows) = 0;

 protected:
  nn::Layout layout_;
};

/// The network serves every discretization with the elements and layers of this one.
/// Throws InputError if the shape is impossible or too large.
std::unique_ptr<Network> make_network(const NetworkShape& shape, const Discretization& discretization);

}  // namespace nnlod
