#pragma once

#include <optional>
#include <string>

#include "deck/deck.hpp"
#include "lod/discretization.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Whether `network.model` is `auto`, and no model has been chosen for it yet.
inline bool awaits_model(const Deck& deck) { return deck.text("network.model") == "auto"; }

/// The pinned name of a shipped model that fits this discretization as it is, at the model's own refine.
std::optional<std::string> shipped_model_for(const Discretization& discretization);

/// Collective. The deck for the method `nn`: its model gives `mesh.coarse`, `mesh.refine`, `lod.layers` and
/// `lod.interpolation` their defaults. In place of `auto` it names a shipped model, if
/// one fits then; otherwise `auto` stays, with the defaults of `with_tuning_defaults`.
Deck with_model_defaults(const Deck& deck, const Comm& world);

/// For a deck whose mesh is settled: in place of `auto`, the shipped model that fits it as it is. Throws
/// InputError if none does.
Deck with_fitting_model(const Deck& deck);

/// The deck with the defaults that suit a model which is yet to be made for it.
Deck with_tuning_defaults(const Deck& deck);
/// The shipped model whose weights such a model can start from.
std::optional<std::string> nearest_shipped_model(const Discretization& discretization);

/// The deck for the method `lod`: unless it gives `mesh.coarse`, an axis that no elements divide gets a
/// narrower last one.
Deck with_patch_defaults(const Deck& deck);

}  // namespace nnlod
