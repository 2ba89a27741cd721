#pragma once

#include "nn/parameters.hpp"
#include "nn/soap.hpp"
#include "parallel/comm.hpp"

namespace nnlod::nn {

enum class Rule { adam, sgd, soap };

struct OptimizerOptions {
  Rule rule = Rule::adam;
  /// The decay of the gradient's mean; for `sgd`, the momentum.
  double beta1 = 0.9;
  double beta2 = 0.999;
  /// Each step shrinks the weights by this times the learning rate.
  double weight_decay = 0;
  /// A longer gradient is scaled down to this norm; 0 sets no limit.
  double clip_norm = 0;
};

/// Data-parallel optimization. A step is an allreduce cut in two: each rank receives the sum of one shard
/// of the gradients, updates that shard, and shares the new weights. So no update is computed twice, and a
/// rank holds the state of its own shard only. Sums run in a fixed order.
class Optimizer {
 public:
  Optimizer(const Comm& comm, const Layout& layout, const OptimizerOptions& options);

  /// Collective. Step number `step`, from 0, for the sum of all ranks' `gradient`, which is used up.
  /// Returns false, and changes nothing, if that sum is not finite.
  [[nodiscard]] bool step(Index step, double rate, std::span<float> gradient, std::span<float> weights);

  /// The length of the whole state. Neither it nor the order depends on the rank count.
  Index state_size() const { return state_offsets_.back(); }
  /// Collective. The whole state on the root; nothing elsewhere.
  std::vector<float> gather_state() const;
  void restore_state(std::span<const float> whole);

 private:
  /// Consecutive parameters that one rank updates together.
  struct Block {
    Index offset = 0;
    Index rows = 0;
    Index columns = 0;
    Index state_offset = 0;
  };

  void assign_blocks(const Layout& layout);
  void sum_own_shard(std::span<float> gradient);
  void update(const Block& block, Index step, const AdamStep& adam, float* gradient, float* weights);

  Comm comm_;
  OptimizerOptions options_;
  std::vector<Block> own_blocks_;
  /// Where each rank's parameters, and its state, begin; then the totals.
  std::vector<int> offsets_;
  std::vector<int> state_offsets_;
  AlignedVector<float> state_;
  AlignedVector<float> received_;
  Soap soap_;
};

}  // namespace nnlod::nn
