#pragma once

#include <functional>

#include "core/timer.hpp"
#include "training/checkpoint.hpp"
#include "training/dataset.hpp"
#include "training/recipe.hpp"

namespace nnlod {

/// Where a run saves, what it may hold and how it is watched. Unlike the `Recipe`, none of it changes a
/// weight.
struct TrainingRunOptions {
  std::filesystem::path model_file;
  double checkpoint_seconds = 300;
  /// Per rank, for samples kept in memory.
  double memory_bytes = 2e9;
  /// Whether the finished file can be extended with the optimizer's state.
  bool keep_state = true;
  /// Called on every rank after each step, with the steps done and planned.
  std::function<void(Index done, Index planned, const TrainingHistory&)> on_step = {};
  /// Asked on every rank after each step.
  std::function<bool()> should_stop = {};
  /// Called on every rank after each recovery, with what happened.
  std::function<void(const std::string&)> warn = {};
};

struct TrainingOutcome {
  Model model;
  /// Whether it was stopped before the last epoch, with its progress saved.
  bool stopped = false;
  Index recoveries = 0;
  /// The work of this call's steps, over all ranks. `flops` counts all matrix products, the optimizer's too.
  Index steps = 0;
  Index patches = 0;
  double flops = 0;
  double network_flops = 0;
};

/// Collective. Trains `start` until `recipe.epochs` are done, and keeps the best validation weights. A new
/// model needs its shape, discretization and provenance, and may have first weights.
/// If the loss diverges, it goes back to those weights and lowers the rate. Throws Error if that does not
/// help; the file then stays as it was last committed.
TrainingOutcome train(const Comm& comm, Dataset& dataset, Checkpoint start, const Recipe& recipe,
                      const TrainingRunOptions& options, PhaseSeconds& seconds);

/// Estimates: this rank's memory, and the size of the model file.
struct TrainingNeeds {
  double memory_bytes = 0;
  double file_bytes = 0;
};
TrainingNeeds training_needs(const Comm& comm, const Dataset& dataset, const NetworkShape& shape,
                             const Recipe& recipe, double sample_budget);

/// Collective. Checks the training and validation samples against their checksums, and returns the range of
/// the training patches. Throws InputError.
TrainingRange survey(const Comm& comm, Dataset& dataset, Architecture architecture);

}  // namespace nnlod
