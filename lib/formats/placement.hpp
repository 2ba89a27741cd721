#pragma once

#include <optional>

#include "formats/grid_layout.hpp"

namespace nnlod {

/// The one rule for fields, masks, means and sources in every format: what the file states is applied, agrees
/// with the mesh, or is ignored by the request. Throws InputError, with the remedy, for anything else.
GridLayout place_on_mesh(GridFile& file, const GridRequest& request, const GridSelection& selection,
                         const Mesh& mesh);

/// The cells per axis of a mesh that the selection fills, which has `dim` axes unless that is 0. Empty if the
/// file does not state them.
std::vector<Index> stated_cells(const GridFile& file, const GridRequest& request,
                                const GridSelection& selection, int dim);

/// The variable for each axis of the mesh, if the file holds a tensor for which its one variable cannot
/// stand. Only before the first read. Throws InputError if an axis has none.
std::vector<std::string> stated_tensor(GridFile& file, const GridLayout& layout);

}  // namespace nnlod
