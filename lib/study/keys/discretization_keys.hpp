#pragma once

#include "deck/deck.hpp"
#include "lod/exact_source.hpp"
#include "study/keys/mesh_keys.hpp"

namespace nnlod {

/// Without a site, as a dataset or a model has it. It reads `mesh`, `lod`, `field.anisotropy` and the faces
/// of `problem`, and also throws if nothing fixes u.
Discretization deck_discretization(const Deck& deck);

/// Throws InputError if PG-LOD cannot work on this discretization of the deck's cells.
void require_patches(const Deck& deck, const Discretization& discretization);

/// Throws InputError if exact patches in 3D would take many seconds a sample on a fine mesh that the deck did
/// not ask for.
void require_affordable_patches(const Deck& deck, const Discretization& discretization);

PatchPath deck_patch_path(const Deck& deck);

/// What local matrices depend on: the mesh, layers, interpolation, anisotropy and the types of the faces.
Settings discretization_settings(const Deck& deck);

}  // namespace nnlod
