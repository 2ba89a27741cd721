#pragma once

#include "surrogate/network/network.hpp"
#include "training/action_probes.hpp"

namespace nnlod {

/// A patch's loss is half its squared relative error. Training minimizes the mean of loss^power: a power
/// below 1 keeps easy patches from being neglected, and rare hard ones from upsetting a step.
/// Where there are probes, `action_weight` times their loss is added under the power.
class Objective {
 public:
  Objective(Network& network, const Discretization& discretization, double power, double action_weight = 0);

  struct Sums {
    double loss = 0;
    double log_loss = 0;
    double objective = 0;
  };

  /// Over the patches of the pieces.
  Sums evaluate(const float* weights, std::span<const Piece> pieces);
  /// Also overwrites `gradient` with that of `factor` times the summed objective. `probes` is empty,
  /// or has those of each piece's sample.
  Sums differentiate(const float* weights, std::span<const Piece> pieces, double factor,
                     std::span<float> gradient, std::span<const ActionProbes* const> probes = {});

 private:
  Sums compare(const Prediction& prediction, std::span<const Piece> pieces, double factor,
               std::span<const ActionProbes* const> probes);
  /// Returns the weighted loss of the probes, and adds its gradient to `error`, which is in the piece's view.
  double add_action(const ActionProbes& probes, const Piece& piece, Index element, float* error);

  Network& network_;
  double power_;
  double action_weight_;
  std::vector<std::vector<int>> row_sources_;
  nn::Matrix row_gradient_;
  std::vector<float> unturned_error_;
  std::vector<float> action_gradient_;
};

}  // namespace nnlod
