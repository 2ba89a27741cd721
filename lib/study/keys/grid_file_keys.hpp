#pragma once

#include <cstdint>
#include <vector>

#include "deck/key_table.hpp"
#include "domain/site.hpp"
#include "domain/slab.hpp"
#include "study/input.hpp"

namespace nnlod {

/// Declares the key of a file with one grid, and those of its variable and direction: `mesh.active` with
/// `mesh.active_variable` and `mesh.active_flip`, or `problem.source_file` with `problem.source_variable` and
/// so on.
Key& declare_grid_file(KeyTable& keys, const std::string& key, const std::string& help);

/// Puts a digest of the values in place of the path, and removes the two keys that say how they were read.
void record_grid_file(Settings& settings, const std::string& key, std::span<const std::byte> values);

// These are collective, and throw InputError on every rank.

/// `mesh.active`: a flag per cell, or nothing if all are active.
std::vector<std::uint8_t> read_active_cells(const StudyInput& input, const Mesh& mesh);

/// The file that `key` names: a value for every cell, which is 0 in the inactive ones.
Slab read_cell_values(const StudyInput& input, const std::string& key, const Mesh& mesh, const Site& site);

}  // namespace nnlod
