#include "training/objective.hpp"

#include <cmath>

#include "nn/kernels.hpp"

namespace nnlod {
namespace {

/// Keeps the slope of the power finite at a perfect fit.
constexpr double least_loss = 1e-12;

}  // namespace

Objective::Objective(Network& network, const Discretization& discretization, double power)
    : network_(network), power_(power) {
  for (const Symmetry& symmetry : element_symmetries(discretization)) {
    row_sources_.push_back(symmetry.row_sources(discretization));
  }
}

Objective::Sums Objective::compare(const Prediction& prediction, std::span<const Piece> pieces,
                                   double factor) {
  const Index length = prediction.rows.columns();
  row_gradient_.reshape(prediction.rows.rows(), length);
  Sums sums;
  Index p = 0;
  for (const Piece& piece : pieces) {
    const std::vector<int>& sources = row_sources_[piece.symmetry];
    for (Index e = piece.elements.begin; e < piece.elements.end; ++e, ++p) {
      const auto ratio = static_cast<float>(prediction.scales[p] / piece.exact->norm(e));
      const float* predicted = prediction.rows.row(p);
      const float* exact = piece.exact->direction(e);
      float* error = row_gradient_.row(p);
      for (Index i = 0; i < length; ++i) error[i] = ratio * predicted[i] - exact[sources[i]];
      const double loss = nn::sum_of_squares(length, error) / 2;
      const double objective = std::pow(loss + least_loss, power_);
      const auto slope = static_cast<float>(factor * ratio * power_ * objective / (loss + least_loss));
      for (Index i = 0; i < length; ++i) error[i] *= slope;
      sums.loss += loss;
      sums.objective += objective;
    }
  }
  return sums;
}

Objective::Sums Objective::evaluate(const float* weights, std::span<const Piece> pieces) {
  return compare(network_.forward(nn::Weights::changing(weights), pieces), pieces, 1);
}

Objective::Sums Objective::differentiate(const float* weights, std::span<const Piece> pieces, double factor,
                                         std::span<float> gradient) {
  if (pieces.empty()) {
    std::ranges::fill(gradient, 0.0F);
    return {};
  }
  const nn::Weights view = nn::Weights::changing(weights);
  const Sums sums = compare(network_.forward(view, pieces), pieces, factor);
  network_.backward(view, row_gradient_, gradient.data());
  return sums;
}

}  // namespace nnlod
