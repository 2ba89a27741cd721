#pragma once

#include "study/context.hpp"
#include "training/dataset.hpp"
#include "training/recipe.hpp"

namespace nnlod {

/// Collective. The files of `train.dataset` or `evaluate.dataset`, split as `train.split` says; nothing if
/// an earlier stage of `run` has yet to write one of them.
std::optional<Dataset> open_dataset(const Context& context, const std::string& key);

SplitShares read_split(const Deck& deck);

/// `base`, with the sizes that the deck gives.
NetworkShape read_shape(const Deck& deck, NetworkShape base);

/// For a training split of `patches` patches.
Recipe read_recipe(const Deck& deck, Architecture architecture, Index patches);

}  // namespace nnlod
