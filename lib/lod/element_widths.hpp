#pragma once

#include <optional>

#include "domain/mesh.hpp"

namespace nnlod {

/// The cells of an element along each axis, in the paper and in the shipped models.
inline int usual_width(int dim) { return dim == 3 ? 4 : 8; }

/// The cells of a whole element, where an axis of `cells` has so many `elements`. If they do not divide it,
/// the last is narrower, and the others have the usual width or else the least. Nothing if no width serves.
inline std::optional<Index> width_of_elements(Index cells, Index elements, int dim) {
  if (cells % elements == 0) return cells / elements;
  for (const Index width : {Index{usual_width(dim)}, ceil_div(cells, elements)}) {
    if (ceil_div(cells, width) == elements && elements > 1) return width;
  }
  return std::nullopt;
}

/// The reverse: the elements per axis that have this width, if any have.
inline std::optional<Coord> elements_of_width(const Box& cells, const Coord& width) {
  Coord elements{1, 1, 1};
  for (int axis = 0; axis < cells.dim; ++axis) {
    elements[axis] = static_cast<int>(ceil_div(cells.extent[axis], width[axis]));
    if (width_of_elements(cells.extent[axis], elements[axis], cells.dim) != width[axis]) return std::nullopt;
  }
  return elements;
}

inline bool is_narrow(const Mesh& mesh, const Coord& element) {
  return mesh.cells_of(element).extent != mesh.cells_per_element;
}

/// The mesh with its narrow elements filled up, by cells beyond the domain.
inline Mesh whole_elements(Mesh mesh) {
  const Point cell = mesh.spacing(mesh.cells());
  for (int axis = 0; axis < mesh.dim; ++axis) mesh.size[axis] += cell[axis] * mesh.shortfall[axis];
  mesh.shortfall = {};
  return mesh;
}

}  // namespace nnlod
