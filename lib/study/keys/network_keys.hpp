#pragma once

#include <filesystem>

#include "lod/exact_source.hpp"
#include "study/input.hpp"
#include "study/results.hpp"
#include "surrogate/network_source.hpp"

namespace nnlod {

/// Whether the text names a shipped model, such as `compact-2d` or `compact-2d@1`, rather than a file.
bool is_shipped_model_name(const std::string& text);

/// The file that `network.model` or `train.initial_model` stands for. Throws InputError for a shipped model
/// that is not installed.
std::filesystem::path model_path(const Deck& deck, const std::string& key);

/// The deck for a run that continues `stored_file`. A shipped model that it names without a version gets the
/// version that the file was begun with. Collective.
Deck with_stored_versions(Deck deck, const std::filesystem::path& stored_file, const Comm& world);

/// The model in `network.model`, and how `network.outside_range` and `network.precision` say to use it. A
/// command that uses one has those three keys among its sections.
class DeckModel {
 public:
  /// Collective. Throws InputError if the model is missing or damaged.
  explicit DeckModel(const StudyInput& input);

  /// Throws InputError unless the model serves this discretization.
  void require_fit(const Discretization& discretization) const;

  /// What results depend on: the model by its content, and the other two keys.
  Settings settings() const;
  int refine() const;
  /// That of its best epoch, on the validation fields; 0 if it has none.
  double loss() const;
  /// Of the network, per patch.
  Index multiply_adds() const { return multiply_adds_; }
  /// Whether the deck asks for it, whatever the processor has.
  bool wants_bf16() const { return wants_bf16_; }
  /// Whether each patch also needs PG-LOD with refine = 1.
  bool has_base_solve() const;
  /// The bytes that one source needs for this many elements at once.
  double memory(const Discretization& discretization, Index elements) const;
  /// Enters the model's architecture, content hash and size, and the precision in use.
  void describe(const Results& results) const;

  /// `path` is for the patches that are left to exact PG-LOD. A source is fastest on many slices at once.
  std::unique_ptr<LocalMatrixSource> source(const Discretization& discretization,
                                            PatchPath path = PatchPath::automatic) const;

 private:
  std::string name_;
  std::shared_ptr<const Model> model_;
  Index multiply_adds_ = 0;
  bool exact_outside_ = false;
  bool wants_bf16_ = false;
  nn::Precision precision_ = nn::Precision::single;
};

}  // namespace nnlod
