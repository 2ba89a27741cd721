#pragma once

#include "surrogate/model.hpp"

namespace nnlod {

/// What training needs, beside the model, to go on as if it had never stopped.
struct TrainingState {
  AlignedVector<float> weights;
  /// Empty for an optimizer that starts afresh.
  std::vector<float> optimizer;
  /// The steps done, and those of them that the optimizer's state has seen.
  Index step = 0;
  Index optimizer_step = 0;
  /// Summed over the patches of the unfinished epoch.
  double epoch_loss = 0;
  /// The epoch at which each schedule ends. Asking for more epochs adds one. Stored as `leg_ends`.
  std::vector<Index> schedule_ends;
  /// How often training has gone back to its best weights.
  Index recoveries = 0;
};

/// What a model has cost.
struct TrainingCost {
  /// Of all calls of `train`, in processor time over all ranks. NaN for a file that does not record it.
  double seconds = 0;
  /// Of its datasets, with all parts of the split.
  Index data_patches = 0;
};

TrainingCost read_training_cost(const Hdf5Reader& file);

/// The processor time of this process so far.
double processor_seconds();

/// The content of model.h5.
struct Checkpoint {
  Model model;
  /// Absent in a new model, and in a finished one that was written without it.
  std::optional<TrainingState> state;
  TrainingCost cost = {};
};

/// Not collective. After any failure or crash, the file is the old one or the new one.
void write_checkpoint(const std::filesystem::path& path, const Model& model, const TrainingCost& cost,
                      const TrainingState* state);

/// Throws InputError for a file that is no model, or is damaged.
Checkpoint read_checkpoint(const std::filesystem::path& path);

}  // namespace nnlod
