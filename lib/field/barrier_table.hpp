#pragma once

#include "domain/geometry.hpp"
#include "formats/delimited_text.hpp"

namespace nnlod {

/// Adds a table's barriers to `geometry`, which is that of `mesh`. A row has a point x, y, z in one cell, a
/// point x2, y2, z2 in its neighbour, and `leakance`. Barriers in one face lie in series. Throws InputError,
/// naming the file and line.
void add_barriers(const DelimitedText& table, const Mesh& mesh, Geometry& geometry);

}  // namespace nnlod
