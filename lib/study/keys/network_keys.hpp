#pragma once

#include <filesystem>

#include "methods/nn_method.hpp"
#include "study/input.hpp"
#include "study/results.hpp"

namespace nnlod {

/// Whether the text names a shipped model, such as `compact-2d` or `compact-2d@1`, rather than a file.
bool is_shipped_model_name(const std::string& text);

/// A shipped model's name with its newest version, such as `compact-2d@2`.
std::string pinned_name(const std::string& name);
/// The file that `network.model` or `train.initial_model` stands for. Throws InputError for a shipped model
/// that is not installed.
std::filesystem::path model_path(const Deck& deck, const std::string& key);

/// The deck for a run that continues `stored_file`. A shipped model that it names without a version gets the
/// version that the file was begun with. Collective.
Deck with_stored_versions(Deck deck, const std::filesystem::path& stored_file, const Comm& world);

/// The model in `network.model`, and how `network.outside_range` and `network.precision` say to use it. A
/// command that uses one has those three keys among its sections.
class DeckModel : public TrainedNetwork {
 public:
  /// Collective. Throws InputError if the model is missing or damaged.
  explicit DeckModel(const StudyInput& input);

  /// Throws InputError unless the model serves this discretization.
  void require_fit(const Discretization& discretization) const;

  /// What results depend on: the model by its content, and the other two keys.
  Settings settings() const;
  /// Enters the model's architecture, content hash and size, and the precision in use.
  void describe(const Results& results) const;

 private:
  std::string name_;
};

}  // namespace nnlod
