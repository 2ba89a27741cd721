#pragma once

#include "surrogate/network/boundary.hpp"
#include "surrogate/network/element_encoder.hpp"

namespace nnlod {

/// Gathers what the head reads of each patch. In order: each element's features for its place in the patch;
/// the other elements' means less the centre's; a one-hot code per face; and for `corrected` the base matrix
/// and its size.
class HeadInput {
 public:
  /// What the head's output needs to know of a patch.
  struct Patch {
    const NodeMask* mask = nullptr;
    /// The size that its local matrix is measured against.
    double scale = 1;
  };

  HeadInput(const NetworkShape& shape, const Discretization& discretization);

  Index columns() const { return columns_; }
  /// The leading columns, which come from the encoder.
  Index feature_columns() const { return feature_offsets_.back(); }

  void start(Index patches);
  /// Appends some patches of a piece, whose `elements_read` begin at row `first_encoded`.
  void add(const Piece& piece, Range elements, const EncodedElements& encoded, Index first_encoded);

  const nn::Matrix& matrix() const { return matrix_; }
  const std::vector<Patch>& patches() const { return patches_; }
  /// For `corrected`: the direction of each patch's base matrix, in its view.
  const nn::Matrix& base() const { return base_; }

  /// The adjoint of the gathering: adds the gradient of the feature columns to that of the features.
  void scatter(const nn::Matrix& column_gradient, nn::Matrix& feature_gradient) const;

 private:
  struct View {
    Symmetry symmetry;
    /// From the centre to each element of the patch.
    std::vector<Coord> steps;
    std::vector<int> row_sources;
  };

  float* add_elements(const Piece& piece, Index element, const EncodedElements& encoded, Index centre,
                      float* out);
  float* add_faces(const Piece& piece, Index element, float* out);
  void add_base(const Piece& piece, Index element, float* out);

  bool has_base_;
  Index face_columns_;
  Index columns_;
  std::vector<Index> feature_offsets_;
  /// The features of an element outside the domain.
  std::vector<float> zeros_;
  std::vector<View> views_;
  NodeMasks masks_;

  nn::Matrix matrix_;
  nn::Matrix base_;
  std::vector<Patch> patches_;
  /// For each element of each patch, its encoded row; -1 outside the domain.
  std::vector<Index> encoded_rows_;
};

}  // namespace nnlod
