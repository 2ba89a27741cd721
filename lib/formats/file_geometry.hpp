#pragma once

#include "formats/grid_layout.hpp"

namespace nnlod {

struct Geometry;

/// Whether the file states layers or multipliers that matter to these cells, and that a geometry can take.
bool states_geometry(GridFile& file, const GridLayout& layout, const IgnoredTopics& ignored);

/// Puts them into a geometry of the layout's cells. Only before the file's first `read`.
void take_geometry(GridFile& file, const GridLayout& layout, const IgnoredTopics& ignored,
                   Geometry& geometry);

/// What the file states that matters to the mesh, and that the mesh does not have.
std::vector<Statement> unapplied_statements(GridFile& file, const GridLayout& layout, const Mesh& mesh,
                                            const IgnoredTopics& ignored);

/// The widths of the cells along an axis of the mesh, in its order; empty if they are all alike, or unstated.
std::vector<double> uneven_widths(const GridFile& file, const GridLayout& layout, int axis);

}  // namespace nnlod
