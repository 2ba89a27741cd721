#include "surrogate/network/paper_network.hpp"

#include "nn/layers.hpp"
#include "surrogate/network/boundary.hpp"

namespace nnlod {
namespace {

std::vector<Index> all_widths(const NetworkShape& shape, const Discretization& discretization) {
  std::vector<Index> widths = shape.widths;
  widths.insert(widths.begin(), patch_cells(discretization).count());
  widths.push_back(discretization.row_length());
  return widths;
}

class PaperNetwork : public Network {
 public:
  PaperNetwork(const NetworkShape& shape, const Discretization& discretization)
      : window_(patch_cells(discretization)),
        masks_(discretization),
        stack_(layout_, "layer", all_widths(shape, discretization)) {}

  const Prediction& forward(const nn::Weights& weights, std::span<const Piece> pieces) override {
    input_.reshape(patch_count(pieces), window_.count());
    row_masks_.clear();
    prediction_.scales.clear();
    for (const Piece& piece : pieces) add_inputs(piece);
    prediction_.rows.assign(stack_.forward(weights, input_));
    clear_outside(prediction_.rows);
    return prediction_;
  }

  void backward(const nn::Weights& weights, nn::Matrix& row_gradient, float* gradient) override {
    clear_outside(row_gradient);
    stack_.backward(weights, input_, row_gradient, gradient);
  }

  void predict(const nn::Weights& weights, const Piece& piece, std::span<double> rows) override {
    auto out = rows.begin();
    for (Index first = piece.elements.begin; first < piece.elements.end; first += chunk_rows) {
      Piece chunk = piece;
      chunk.elements = intersect(piece.elements, {first, first + chunk_rows});
      const Prediction& result = forward(weights, std::span(&chunk, 1));
      const double scale = result.scales.front();
      for (const float value : std::span(result.rows.data(), result.rows.size())) *out++ = scale * value;
    }
  }

 private:
  void add_inputs(const Piece& piece) {
    const Discretization& discretization = *piece.discretization;
    const Mesh& mesh = discretization.mesh;
    for (Index e = piece.elements.begin; e < piece.elements.end; ++e) {
      const Coord element = mesh.elements().coord(e);
      cut_window(*piece.log_coefficient, discretization.patch_origin(element) * mesh.cells_per_element,
                 window_, 0, input_.row(std::ssize(row_masks_)));
      row_masks_.push_back(&masks_[face_codes(discretization, element)]);
    }
    prediction_.scales.resize(row_masks_.size(), length_factor(discretization));
  }

  void clear_outside(nn::Matrix& rows) const {
    for (Index p = 0; p < rows.rows(); ++p) row_masks_[p]->clear_outside(rows.row(p));
  }

  Box window_;
  NodeMasks masks_;
  nn::ReluStack stack_;
  nn::Matrix input_;
  std::vector<const NodeMask*> row_masks_;
  Prediction prediction_;
};

}  // namespace

std::unique_ptr<Network> make_paper_network(const NetworkShape& shape, const Discretization& discretization) {
  return std::make_unique<PaperNetwork>(shape, discretization);
}

}  // namespace nnlod
