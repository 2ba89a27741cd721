#pragma once

#include "deck/deck.hpp"
#include "domain/mesh.hpp"

namespace nnlod {

/// PETSc's indices have 32 bits.
inline constexpr double max_count = 2e9;
/// The count of a box that may be too large for an `Index`.
inline double count_of(const Box& box) { return 1.0 * box.extent[0] * box.extent[1] * box.extent[2]; }

/// Throws InputError for meshes that do not nest or are past the limits of size.
Mesh deck_mesh(const Deck& deck);
Point deck_anisotropy(const Deck& deck, int dim);

}  // namespace nnlod
