#pragma once

#include "grid/discretization.hpp"
#include "study/input.hpp"

namespace nnlod {

/// Whether the deck has `fixed` or `leakage` entries.
bool has_cell_boundaries(const Deck& deck);

/// The `count` points whose map coordinates a key lists: a probe, or the corners of a box. Throws InputError
/// for one outside the domain, for corners in the wrong order, and if they meet no active cell.
std::vector<Point> deck_points(const Deck& deck, const std::string& key, const Discretization& discretization,
                               int count);

}  // namespace nnlod
