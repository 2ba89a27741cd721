#pragma once

#include <functional>
#include <string>

#include "deck/deck.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// What a front end gives this layer to make fields, problems and solvers from.
struct StudyInput {
  Comm world;
  /// With the `field` overrides of one command in place.
  Deck deck;
  /// Takes a doubt that is no reason to stop. The root rank sees every one.
  std::function<void(const std::string&)> warn;
};

/// Collective. Only the root opens the file, which may be a pipe.
GivenKeys read_deck(const KeyTable& keys, const std::string& name, const Comm& world);

}  // namespace nnlod
