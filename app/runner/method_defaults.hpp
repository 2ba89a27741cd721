#pragma once

#include "runner/plan.hpp"

namespace nnlod {

/// The command that makes a model, and its deck, to be run before the stage at `position`.
struct Tuning {
  std::size_t position;
  Deck deck;
};

/// Collective. Completes the decks of a call's stages by the methods that they name. The stages share their
/// keys, so a model gives its defaults to all. Returns the tuning that `network.model = auto` calls for, if
/// any.
std::optional<Tuning> complete_decks(const Stages& stages, std::vector<Deck>& decks, const Invocation& call);

/// The section whose `field` overrides the command `tune` sees: that of the first command that names `nn`.
std::string section_to_tune_for(const Deck& deck);

}  // namespace nnlod
