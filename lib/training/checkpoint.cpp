#include "training/checkpoint.hpp"

#include <cmath>
#include <ctime>

namespace nnlod {

TrainingCost read_training_cost(const Hdf5Reader& file) {
  if (!file.has_attribute("training_seconds")) return {NAN, 0};
  return {file.real_attribute("training_seconds"), file.integer_attribute("data_patches")};
}

double processor_seconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

void write_checkpoint(const std::filesystem::path& path, const Model& model, const TrainingCost& cost,
                      const TrainingState* state) {
  write_atomically(path, [&](Hdf5Writer& file) {
    write_model(file, model);
    if (!std::isnan(cost.seconds)) {
      file.set_real_attribute("training_seconds", cost.seconds);
      file.set_integer_attribute("data_patches", cost.data_patches);
    }
    if (state == nullptr) return;
    // Single numbers are stored as arrays too, since those have checksums.
    file.write<float>("/state/weights", {std::ssize(state->weights)}, state->weights);
    file.write("/state/optimizer", state->optimizer);
    file.write("/state/steps", std::vector<Index>{state->step, state->optimizer_step});
    file.write("/state/epoch_loss", std::vector<double>{state->epoch_loss});
    file.write("/state/leg_ends", state->schedule_ends);
    file.write("/state/recoveries", std::vector<Index>{state->recoveries});
  });
}

Checkpoint read_checkpoint(const std::filesystem::path& path) {
  const Hdf5Reader file(path);
  Checkpoint checkpoint{read_model(file), {}, read_training_cost(file)};
  if (!file.has("/state")) return checkpoint;
  TrainingState& state = checkpoint.state.emplace();
  state.weights.resize(checkpoint.model.weights.size());
  file.read_rows("/state/weights", {0, std::ssize(state.weights)}, std::span(state.weights));
  state.optimizer = file.read<float>("/state/optimizer");
  file.read_rows("/state/steps", {0, 1}, std::span(&state.step, 1));
  file.read_rows("/state/steps", {1, 2}, std::span(&state.optimizer_step, 1));
  file.read_rows("/state/epoch_loss", {0, 1}, std::span(&state.epoch_loss, 1));
  state.schedule_ends = file.read<Index>("/state/leg_ends");
  if (file.has("/state/recoveries"))
    file.read_rows("/state/recoveries", {0, 1}, std::span(&state.recoveries, 1));
  return checkpoint;
}

}  // namespace nnlod
