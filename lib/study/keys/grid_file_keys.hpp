#pragma once

#include <cstdint>
#include <vector>

#include "deck/key_table.hpp"
#include "field/site_grids.hpp"
#include "study/input.hpp"

namespace nnlod {

/// Declares the key of a file with one grid, and those of its variable and direction: `mesh.active` with
/// `mesh.active_variable` and `mesh.active_flip`, or `problem.source_file` with `problem.source_variable` and
/// so on.
Key& declare_grid_file(KeyTable& keys, const std::string& key, const std::string& help);

/// How the file of such a key is read: it is laid out as `field.file` is.
SiteGrid site_grid(const Deck& deck, const std::string& key);
/// An error of its reader, with the key in front and that key's own remedies.
InputError site_grid_error(const std::string& key, const InputError& error);

/// Puts a digest of the values in place of the path, and removes the keys that say how they were read.
void record_grid_file(Settings& settings, const std::string& key, std::span<const std::byte> values);

// These are collective, and throw InputError on every rank.

/// `mesh.active`: a flag per cell, or nothing if all are active.
std::vector<std::uint8_t> read_active_cells(const StudyInput& input, const Mesh& mesh);

/// The file that `key` names: a value for every cell, which is 0 in the inactive ones.
Slab read_cell_values(const StudyInput& input, const std::string& key, const Mesh& mesh, const Site& site);

}  // namespace nnlod
