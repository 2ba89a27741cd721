#pragma once

#include "domain/history.hpp"
#include "lod/discretization.hpp"
#include "study/input.hpp"

namespace nnlod {

/// Whether the deck has `fixed` or `leakage` entries.
bool has_cell_boundaries(const Deck& deck);

/// What `mesh.active`, `fixed` and `leakage` say of the cells.
struct DeckSite {
  /// Collective. Throws InputError, naming the file and line, for a point that cannot be where it is.
  DeckSite(const StudyInput& input, const Mesh& mesh);

  /// At the start.
  Site whole;
  /// With the inactive cells alone, and with all values of the boundaries at zero.
  Site outline;
  Site at_zero;
  /// As in `History`.
  std::vector<CellBoundary> boundaries;
  std::vector<History::Change> changes;
  /// The tables, by their content.
  Settings settings;
};

/// Collective. The wells of the table that `key` names, as they are at the start. `changes` gets their
/// schedule, and `settings` the table's content.
std::vector<Well> read_wells(const StudyInput& input, const std::string& key, const Mesh& mesh,
                             const Site& site, std::vector<History::Change>& changes, Settings& settings);

/// Likewise. Adds `problem.source_table` to the problem's source per cell.
void add_source_table(const StudyInput& input, const Mesh& mesh, const Site& site, Problem& problem,
                      std::vector<History::Change>& changes, Settings& settings);

/// The point whose map coordinates start at `first` in a key's list. Throws InputError unless it is in an
/// active cell of the site.
Point deck_point(const Deck& deck, const std::string& key, std::size_t first, const Mesh& mesh,
                 const Site& site);

/// The `count` points whose map coordinates a key lists: a probe, or the corners of a box. Throws InputError
/// for one outside the domain, for corners in the wrong order, and if they meet no active cell.
std::vector<Point> deck_points(const Deck& deck, const std::string& key, const Discretization& discretization,
                               int count);

}  // namespace nnlod
