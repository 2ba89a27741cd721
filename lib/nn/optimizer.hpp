#pragma once

#include "nn/parameters.hpp"
#include "nn/shared_floats.hpp"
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
  /// The longest side of a matrix for which `soap` keeps an eigenbasis.
  Index soap_side = 512;
  /// Whether ranks on one node may share memory in place of sending messages. It changes no number.
  bool share_memory = true;
};

/// Data-parallel optimization. A step is an allreduce cut in two: each rank receives the sum of one shard
/// of the gradients, updates that shard, and shares the new weights. So no update is computed twice, and a
/// rank holds the state of its own shard only. Sums run in a fixed order.
class Optimizer {
 public:
  /// Collective, as is the destructor. The weights start at 0.
  Optimizer(const Comm& comm, const Layout& layout, const OptimizerOptions& options);

  std::span<const float> weights() const { return weights_; }
  /// Collective, with the same values on every rank.
  void set_weights(std::span<const float> values);
  /// This rank's gradient, for it to fill before each step.
  std::span<float> gradient() { return gradient_; }

  /// Collective. Step number `step`, from 0, for the sum of all ranks' gradients, which are used up.
  /// Returns false, and changes no weight, if that sum is not finite.
  [[nodiscard]] bool step(Index step, double rate);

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
  void receive_shards();
  void sum_own_shard();
  void update(const Block& block, Index step, const AdamStep& adam, float* gradient, float* weights);

  Comm comm_;
  OptimizerOptions options_;
  std::vector<Block> own_blocks_;
  /// Where each rank's parameters, and its state, begin; then the totals.
  std::vector<int> offsets_;
  std::vector<int> state_offsets_;
  AlignedVector<float> state_;
  /// Either all ranks' gradients and one copy of the weights, or this rank's gradient and weights.
  std::unique_ptr<SharedFloats> shared_;
  AlignedVector<float> unshared_;
  std::span<float> gradient_;
  std::span<float> weights_;
  AlignedVector<float> received_;
  Soap soap_;
};

}  // namespace nnlod::nn
