#pragma once

#include "formats/grid_layout.hpp"

namespace nnlod {

/// The extents of the grid in a file, x first, which divide the count of its values. They come from the
/// file, from `file_cells` or from the mesh's `cells`. Throws InputError where these disagree or leave a
/// doubt.
std::vector<Index> grid_extents(const GridFile& file, const GridRequest& request,
                                const GridSelection& selection, const Box& cells);

/// For a table whose rows are taken in order, although its columns suggest another.
Statement unnamed_coordinates(const std::string& source);

/// "60 x 220".
std::string extents_text(const std::vector<Index>& extents, const char* separator = " x ");
std::vector<Index> extents_of(const Box& box);
std::vector<Index> without_ones(std::vector<Index> extents);
std::vector<Index> reversed(const std::vector<Index>& extents);
/// The file's path and its variable.
std::string name_of(const GridFile& file);

}  // namespace nnlod
