#pragma once

#include <filesystem>

#include "lod/discretization.hpp"
#include "study/keys/field_keys.hpp"

namespace nnlod {

/// What a model that `tune` makes for this deck depends on, but for the seed.
Settings tuning_settings(const Deck& deck);
/// Those that a model's file records. They lack `tune.tolerance` if `tune` did not make it.
Settings stored_tuning_settings(const std::filesystem::path& model);

/// Collective. Whether the deck's shipped model would leave so many patches to exact PG-LOD, as too rough or
/// too smooth, that tuning it costs less over these samples. Other faults, such as sharp edges, are hard to
/// learn.
bool repays_tuning(const StudyInput& input, Index samples);

/// The data and the training by which `tune` makes a model. Its fields are windows of the study's.
struct TuningPlan {
  /// Each round adds windows, and trains on from the weights of the one before.
  struct Round {
    Range windows;
    Index epochs;
    double learning_rate;
  };
  /// The last windows of a round are held out from its training: to choose the epoch, and to test.
  static constexpr Index validation_windows = 2, test_windows = 4;

  /// Throws InputError if the data would take hours.
  explicit TuningPlan(const Deck& deck);

  /// The keys with which `generate` computes the windows' local matrices.
  Settings generate_keys(const std::filesystem::path& windows) const;
  /// A model of one core's seconds for the local matrices of so many windows.
  double data_seconds(Index windows) const;
  /// Collective. Writes the windows of all rounds as a file of fields. Those of a random field are drawn from
  /// the stream of `generate`. Those of files are shifted against the elements, so that no patch is the
  /// study's.
  void write_windows(const std::filesystem::path& path, const DeckField& field, const Settings& settings,
                     const Comm& world) const;

  /// Of the study, and of a window.
  Box cells;
  Discretization window;
  /// The shipped model that the first round starts from, if any.
  std::optional<std::string> initial_model;
  std::vector<Round> rounds;
};

}  // namespace nnlod
