#include "training/objective.hpp"

#include <cmath>

#include "nn/kernels.hpp"

namespace nnlod {
namespace {

/// Keeps the slope of the power finite at a perfect fit.
constexpr double least_loss = 1e-12;

}  // namespace

Objective::Objective(Network& network, const Discretization& discretization, double power,
                     double action_weight)
    : network_(network),
      power_(power),
      action_weight_(action_weight),
      unturned_error_(discretization.row_length()),
      action_gradient_(unturned_error_.size()) {
  for (const Symmetry& symmetry : element_symmetries(discretization)) {
    row_sources_.push_back(symmetry.row_sources(discretization));
  }
}

double Objective::add_action(const ActionProbes& probes, const Piece& piece, Index element, float* error) {
  const std::vector<int>& sources = row_sources_[piece.symmetry];
  for (std::size_t i = 0; i < sources.size(); ++i) unturned_error_[sources[i]] = error[i];
  const double loss = probes.loss(element, piece.exact->norm(element), unturned_error_, action_gradient_);
  const auto weight = static_cast<float>(action_weight_);
  for (std::size_t i = 0; i < sources.size(); ++i) error[i] += weight * action_gradient_[sources[i]];
  return action_weight_ * loss;
}

Objective::Sums Objective::compare(const Prediction& prediction, std::span<const Piece> pieces, double factor,
                                   std::span<const ActionProbes* const> probes) {
  const Index length = prediction.rows.columns();
  row_gradient_.reshape(prediction.rows.rows(), length);
  Sums sums;
  Index p = 0;
  for (std::size_t k = 0; k < pieces.size(); ++k) {
    const Piece& piece = pieces[k];
    const std::vector<int>& sources = row_sources_[piece.symmetry];
    for (Index e = piece.elements.begin; e < piece.elements.end; ++e, ++p) {
      const auto ratio = static_cast<float>(prediction.scales[p] / piece.exact->norm(e));
      const float* predicted = prediction.rows.row(p);
      const float* exact = piece.exact->direction(e);
      float* error = row_gradient_.row(p);
      for (Index i = 0; i < length; ++i) error[i] = ratio * predicted[i] - exact[sources[i]];
      const double loss = nn::sum_of_squares(length, error) / 2;
      const double total = loss + least_loss + (probes.empty() ? 0 : add_action(*probes[k], piece, e, error));
      const double objective = std::pow(total, power_);
      const auto slope = static_cast<float>(factor * ratio * power_ * objective / total);
      for (Index i = 0; i < length; ++i) error[i] *= slope;
      sums.loss += loss;
      sums.log_loss += std::log(loss + least_loss);
      sums.objective += objective;
    }
  }
  return sums;
}

Objective::Sums Objective::evaluate(const float* weights, std::span<const Piece> pieces) {
  return compare(network_.forward(nn::Weights::changing(weights), pieces), pieces, 1, {});
}

Objective::Sums Objective::differentiate(const float* weights, std::span<const Piece> pieces, double factor,
                                         std::span<float> gradient,
                                         std::span<const ActionProbes* const> probes) {
  if (pieces.empty()) {
    std::ranges::fill(gradient, 0.0F);
    return {};
  }
  const nn::Weights view = nn::Weights::changing(weights);
  const Sums sums = compare(network_.forward(view, pieces), pieces, factor, probes);
  network_.backward(view, row_gradient_, gradient.data());
  return sums;
}

}  // namespace nnlod
