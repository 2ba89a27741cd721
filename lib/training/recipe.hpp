#pragma once

#include "nn/optimizer.hpp"
#include "surrogate/network/network.hpp"
#include "surrogate/rate_schedule.hpp"

namespace nnlod {

/// Everything that, with the data and the first weights, determines the course of training.
struct Recipe {
  Index epochs = 1;
  /// In patches, over all ranks.
  Index batch_size = 1;
  nn::OptimizerOptions optimizer;
  RateSchedule schedule{{"constant"}, 1e-3};
  /// See `Objective`.
  double loss_power = 1;
  double action_weight = 0;
  std::uint64_t seed = 0;
};

/// These suit an architecture and a training split of `patches` patches.
Index default_epochs(Architecture architecture, Index patches);
Index default_batch_size(Architecture architecture, Index patches);
nn::OptimizerOptions default_optimizer(Architecture architecture, nn::Rule rule);

}  // namespace nnlod
