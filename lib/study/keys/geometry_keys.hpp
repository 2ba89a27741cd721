#pragma once

#include "deck/key_table.hpp"
#include "domain/mesh.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

void declare_geometry_keys(KeyTable& keys);

/// The deck in which `mesh.cells` and `mesh.size`, where they are unset, follow from lists of spacings.
Deck with_spacing_defaults(const Deck& deck);

/// Collective. Reads the geometry's files afresh on every rank, so that all fail together or none does.
void load_geometry(const Deck& deck, const Comm& world);

/// The even box `mesh` with the deck's geometry, if it has one. The geometry that was read last is shared,
/// and not read again for the same keys.
Mesh with_geometry(const Deck& deck, Mesh mesh);

/// Adds a digest of the geometry, if there is one.
void record_geometry(Settings& settings, const Mesh& mesh);

}  // namespace nnlod
