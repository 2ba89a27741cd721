#pragma once

#include "deck/deck.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective; the root reads. The deck in which `mesh.cells`, `mesh.size`, `mesh.origin`, `mesh.active`,
/// `field.tensor` and `field.crs`, if unset, are what its grid files state. Throws InputError on every rank.
Deck with_file_defaults(const Deck& deck, const Comm& world);

/// Whether a grid file may yet give the mesh another dimension than the default's.
bool awaits_dimension(const Deck& deck);

}  // namespace nnlod
