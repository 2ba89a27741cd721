#pragma once

#include "deck/deck.hpp"
#include "lod/exact_source.hpp"

namespace nnlod {

/// These throw InputError for meshes that do not nest or are past the limits of size.
Mesh deck_mesh(const Deck& deck);
/// Also for a problem without a Dirichlet face. It reads `mesh`, `lod`, and the faces of `problem`.
Discretization deck_discretization(const Deck& deck);

PatchPath deck_patch_path(const Deck& deck);

/// What local matrices depend on: the mesh, layers, interpolation and the types of the faces.
Settings discretization_settings(const Deck& deck);

}  // namespace nnlod
