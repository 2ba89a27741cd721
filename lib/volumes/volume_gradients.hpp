#pragma once

#include "time/stepper.hpp"
#include "volumes/volume_history.hpp"

namespace nnlod {

/// The gradients by ln A of one problem's results, for one medium, on one rank. The arguments of its
/// constructors must outlive it, and do no other work meanwhile.
class VolumeGradients {
 public:
  /// For the steady state that `heads` holds.
  VolumeGradients(HeadSolver& heads, const RegionReadings& regions);
  /// Solves a history, and keeps the states that its adjoint needs.
  VolumeGradients(HeadSolver& heads, const RegionReadings& regions, VolumeHistory& history);

  /// Of the history.
  const Readings& readings() const { return linear_ ? linear_->readings() : readings_; }

  /// By each coefficient cell's ln A. `weights` has an entry per output.
  std::vector<double> gradient(std::span<const SolutionWeights> weights);

 private:
  void sweep_tape(std::span<const Functional> functionals, std::span<double> by_node_log);
  void add_well_rises(std::span<const SolutionWeights> weights, std::span<double> by_log) const;

  Balance& balance_;
  const RegionReadings& regions_;
  VolumeAdjoint adjoint_;
  VolumeHistory* history_ = nullptr;
  /// A history has one of these two.
  std::optional<HistoryAdjoint> linear_;
  Tape tape_;
  Readings readings_;
};

}  // namespace nnlod
