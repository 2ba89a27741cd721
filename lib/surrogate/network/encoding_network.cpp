#include "surrogate/network/encoding_network.hpp"

#include <cmath>
#include <numeric>

#include "surrogate/network/head_input.hpp"

namespace nnlod {
namespace {

/// The factors on the head's outputs, which make those of the size of 1.
struct Gains {
  float matrix;
  float factor;
};
constexpr Gains compact_gains{1.0F / 16, 1.0F / 8};
constexpr Gains corrected_gains{1.0F / 128, 1.0F / 64};

class EncodingNetwork : public Network {
 public:
  EncodingNetwork(const NetworkShape& shape, const Discretization& discretization)
      : corrected_(shape.architecture == Architecture::corrected),
        gains_(corrected_ ? corrected_gains : compact_gains),
        length_(discretization.row_length()),
        encoder_(layout_, shape, discretization),
        input_(shape, discretization),
        head_(layout_, "head", {input_.columns(), shape.widths[1], shape.blocks[1], length_ + 1, 0.1}) {}

  const Prediction& forward(const nn::Weights& weights, std::span<const Piece> pieces) override {
    const EncodedElements& encoded = encoder_.forward(weights, pieces);
    feature_gradient_.reshape(encoded.features.rows(), encoded.features.columns());
    input_.start(patch_count(pieces));
    Index first_encoded = 0;
    for (const Piece& piece : pieces) {
      input_.add(piece, piece.elements, encoded, first_encoded);
      first_encoded += elements_read(*piece.discretization, piece.elements).size();
    }
    const nn::Matrix& output = head_.forward(weights, input_.matrix());
    prediction_.rows.reshape(output.rows(), length_);
    prediction_.scales.resize(output.rows());
    for (Index p = 0; p < output.rows(); ++p) {
      prediction_.scales[p] = scale(output, p);
      finish_row(output, p, prediction_.rows.row(p));
    }
    return prediction_;
  }

  void backward(const nn::Weights& weights, nn::Matrix& row_gradient, float* gradient) override {
    output_gradient_.reshape(row_gradient.rows(), length_ + 1);
    for (Index p = 0; p < row_gradient.rows(); ++p) {
      float* incoming = row_gradient.row(p);
      float* outgoing = output_gradient_.row(p);
      const float s = gains_.factor * head_.output().row(p)[length_];
      outgoing[length_] = gains_.factor / std::sqrt(1 + s * s) *
                          std::transform_reduce(incoming, incoming + length_, prediction_.rows.row(p), 0.0F);
      input_.patches()[p].mask->project(incoming);
      for (Index i = 0; i < length_; ++i) outgoing[i] = gains_.matrix * incoming[i];
    }
    head_.backward(weights, input_.matrix(), output_gradient_, gradient);
    head_.input_gradient(weights, input_.feature_columns(), column_gradient_);
    feature_gradient_.fill(0);
    input_.scatter(column_gradient_, feature_gradient_);
    encoder_.backward(weights, feature_gradient_, gradient);
  }

  void predict(const nn::Weights& weights, const Piece& piece, std::span<double> rows) override {
    if (weights.precision() == nn::Precision::bf16 && !head_.is_centred(weights)) centre(weights);
    const EncodedElements& encoded = encoder_.encode(weights, piece);
    double* out = rows.data();
    for (Index first = piece.elements.begin; first < piece.elements.end; first += chunk_rows) {
      const Range chunk = intersect(piece.elements, {first, first + chunk_rows});
      input_.start(chunk.size());
      input_.add(piece, chunk, encoded, 0);
      const nn::Matrix& output = head_.forward(weights, input_.matrix());
      // In double precision, because on a large mesh even sums of 1e-7 would shift the solution.
      for (Index p = 0; p < chunk.size(); ++p, out += length_) {
        finish_local_matrix(*input_.patches()[p].mask, corrected_ ? input_.base().row(p) : nullptr,
                            gains_.matrix, output.row(p), scale(output, p), out);
      }
    }
  }

 private:
  /// On a patch of a constant field, far from the boundary.
  void centre(const nn::Weights& weights) {
    const nn::Matrix& features = encoder_.centre(weights);
    nn::Matrix patch;
    patch.reshape(1, input_.columns());
    patch.fill(0);
    std::copy_n(features.data(), features.size(), patch.data());
    head_.centre_on(weights, patch);
  }

  double scale(const nn::Matrix& output, Index p) const {
    // This is exp(asinh(s)): like exp(s) near 0, but it cannot overflow.
    const double s = gains_.factor * output.row(p)[length_];
    const double growth = std::abs(s) + std::sqrt(1 + s * s);
    return input_.patches()[p].scale * (s < 0 ? 1 / growth : growth);
  }

  void finish_row(const nn::Matrix& output, Index p, float* row) const {
    const float* values = output.row(p);
    const float gain = gains_.matrix;
    if (corrected_) {
      const float* base = input_.base().row(p);
      for (Index i = 0; i < length_; ++i) row[i] = base[i] + gain * values[i];
    } else {
      for (Index i = 0; i < length_; ++i) row[i] = gain * values[i];
    }
    input_.patches()[p].mask->project(row);
  }

  bool corrected_;
  Gains gains_;
  Index length_;
  ElementEncoder encoder_;
  HeadInput input_;
  nn::GatedStack head_;
  Prediction prediction_;
  nn::Matrix output_gradient_;
  nn::Matrix column_gradient_;
  nn::Matrix feature_gradient_;
};

}  // namespace

std::unique_ptr<Network> make_encoding_network(const NetworkShape& shape,
                                               const Discretization& discretization) {
  return std::make_unique<EncodingNetwork>(shape, discretization);
}

}  // namespace nnlod
