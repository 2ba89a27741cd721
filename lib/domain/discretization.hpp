#pragma once

#include "domain/domain.hpp"

namespace nnlod {

/// The quasi-interpolation I_H: element-wise L2 projection, plain or weighted by the coefficient.
enum class Interpolation { l2, weighted };

/// A domain with PG-LOD's options: everything but the `Medium` that a local matrix depends on.
///
/// A local matrix is a row of `row_length()` numbers. Entry `j * patch_nodes().count() + i` belongs to
/// corner j of the element and node i of its padded patch. Nodes outside the domain hold 0.
struct Discretization : Domain {
  int layers = 2;
  Interpolation interpolation = Interpolation::l2;
  /// Whether PG-LOD also corrects the load of sources, wells and Neumann faces on each patch.
  bool source_correctors = false;

  /// Whether all cells of an element are: see `Site::is_ordinary`.
  bool is_ordinary(const Coord& element) const {
    if (site.is_plain()) return true;
    for (const Coord offset : Box{mesh.dim, mesh.cells_per_element}) {
      if (!site.is_ordinary(element * mesh.cells_per_element + offset)) return false;
    }
    return true;
  }

  /// The elements and coarse nodes of a padded patch, which may reach outside the domain.
  Box patch_elements() const { return Box::cube(mesh.dim, 2 * layers + 1); }
  Box patch_nodes() const { return patch_elements().nodes(); }
  Index row_length() const { return mesh.corners() * patch_nodes().count(); }

  /// The first element, and node, of an element's padded patch. It may be negative.
  Coord patch_origin(const Coord& element) const {
    return element - Coord{layers, mesh.dim > 1 ? layers : 0, mesh.dim > 2 ? layers : 0};
  }

  bool operator==(const Discretization&) const = default;
};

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
  return {slices.begin * cells, slices.end * cells};
}

/// And as slices of `mesh.fine_nodes()`.
inline Range fine_slices_around(const Mesh& mesh, Range elements, int layers) {
  const Range cells = cell_slices_around(mesh, elements, layers);
  return cells.empty() ? Range{} : Range{cells.begin * mesh.refine, cells.end * mesh.refine + 1};
}

}  // namespace nnlod
