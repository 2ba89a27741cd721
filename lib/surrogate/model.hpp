#pragma once

#include "store/file_header.hpp"
#include "surrogate/model_fit.hpp"
#include "surrogate/training_range.hpp"

namespace nnlod {

/// One entry per finished epoch. Without validation samples, the validation loss repeats the training loss.
struct TrainingHistory {
  std::vector<double> training_loss;
  std::vector<double> validation_loss;
  /// At the epoch's first step.
  std::vector<double> learning_rate;

  Index epochs() const { return std::ssize(training_loss); }
  /// The first epoch, from 1, with the least validation loss; 0 if there is none.
  Index best_epoch() const;
};

/// A trained network, and what it was trained for.
struct Model {
  NetworkShape shape;
  /// That of the first dataset. Only the elements' shape with the anisotropy, the layers and the
  /// interpolation bind the model.
  Discretization discretization;
  TrainingRange range;
  /// Those of the best epoch, laid out as the network says.
  AlignedVector<float> weights;
  TrainingHistory history;
  /// More than the history holds, if training was interrupted.
  Index planned_epochs = 0;
  /// The settings of the datasets.
  std::string trained_on;
  /// The checksums of the fields that it was trained or validated on, sorted. Empty if its file has none.
  std::vector<std::uint64_t> field_checksums;
  Provenance provenance;

  bool was_trained_on(std::uint64_t field_checksum) const {
    return std::ranges::binary_search(field_checksums, field_checksum);
  }

  /// Of everything that predictions depend on.
  std::uint64_t content_hash() const;
};

void write_model(Hdf5Writer& file, const Model& model);

/// Throws InputError for a file that is no model, or is damaged.
Model read_model(const Hdf5Reader& file);

/// Throws InputError, with `name` and the reason, unless the model serves the discretization.
void require_fit(const Model& model, const std::string& name, const Discretization& wanted);

}  // namespace nnlod
