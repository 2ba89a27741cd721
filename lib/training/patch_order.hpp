#pragma once

#include "core/random.hpp"
#include "training/dataset.hpp"

namespace nnlod {

/// Consecutive patches of one sample, to be seen in one view.
struct PatchRun {
  const Dataset::Sample* sample = nullptr;
  Range elements;
  int symmetry = 0;
};

/// All patches of a split as one sequence. Batches, and each rank's part of a batch, are ranges of it, so
/// neither the rank count nor the files change what a step sees.
class PatchOrder {
 public:
  /// Samples are cut into runs of `run_length` patches, which stay together. They start in order.
  PatchOrder(const Dataset& dataset, Split split, Index run_length);

  Index size() const { return starts_.back(); }

  /// Puts the runs in an order, and gives each one of `symmetries` views, that depend on `random` alone.
  void shuffle(const Random& random, Index symmetries);

  /// Valid while this order lives.
  std::vector<PatchRun> runs(Range positions) const;

 private:
  PatchRun run(Index number) const;
  void find_starts();

  std::vector<Dataset::Sample> samples_;
  std::vector<Index> sample_patches_;
  /// The number of each sample's first run; then the total.
  std::vector<Index> first_runs_{0};
  Index run_length_;
  std::vector<Index> order_;
  /// The position of each run of `order_`; then the total.
  std::vector<Index> starts_;
  Random views_{0};
  Index symmetries_ = 1;
};

}  // namespace nnlod
