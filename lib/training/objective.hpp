#pragma once

#include "surrogate/network/network.hpp"

namespace nnlod {

/// A patch's loss is half its squared relative error. Training minimizes the mean of loss^power: a power
/// below 1 keeps easy patches from being neglected, and rare hard ones from upsetting a step.
class Objective {
 public:
  Objective(Network& network, const Discretization& discretization, double power);

  struct Sums {
    double loss = 0;
    double objective = 0;
  };

  /// Over the patches of the pieces.
  Sums evaluate(const float* weights, std::span<const Piece> pieces);
  /// Also overwrites `gradient` with that of `factor` times the summed objective.
  Sums differentiate(const float* weights, std::span<const Piece> pieces, double factor,
                     std::span<float> gradient);

 private:
  Sums compare(const Prediction& prediction, std::span<const Piece> pieces, double factor);

  Network& network_;
  double power_;
  std::vector<std::vector<int>> row_sources_;
  nn::Matrix row_gradient_;
};

}  // namespace nnlod
