#pragma once

#include <algorithm>

#include "domain/mesh.hpp"

namespace nnlod {

/// The slices of `mesh.elements()` that hold the given elements and `layers` layers around them.
inline Range element_slices_around(const Mesh& mesh, Range elements, int layers) {
  if (elements.empty()) return {};
  const Box box = mesh.elements();
  return intersect(
      {elements.begin / box.slice_size() - layers, ceil_div(elements.end, box.slice_size()) + layers},
      {0, box.slice_count()});
}

/// The same region as slices of `mesh.cells()`.
inline Range cell_slices_around(const Mesh& mesh, Range elements, int layers) {
  const Range slices = element_slices_around(mesh, elements, layers);
  const Index cells = mesh.cells_per_element[mesh.dim - 1];
  return {slices.begin * cells, std::min(slices.end * cells, mesh.cells().slice_count())};
}

/// And as slices of `mesh.fine_nodes()`.
inline Range fine_slices_around(const Mesh& mesh, Range elements, int layers) {
  const Range cells = cell_slices_around(mesh, elements, layers);
  return cells.empty() ? Range{} : Range{cells.begin * mesh.refine, cells.end * mesh.refine + 1};
}

}  // namespace nnlod
