#pragma once

#include "domain/domain.hpp"
#include "domain/slices_around.hpp"
#include "observe/interpolation.hpp"

namespace nnlod {

/// A domain with PG-LOD's options: everything but the `Medium` that a local matrix depends on.
///
/// A local matrix is a row of `row_length()` numbers. Entry `j * patch_nodes().count() + i` belongs to
/// corner j of the element and node i of its padded patch. Nodes outside the domain hold 0.
struct Discretization : Domain {
  int layers = 2;
  Interpolation interpolation = Interpolation::l2;
  /// Whether PG-LOD also corrects the load of sources, wells and Neumann faces on each patch.
  bool source_correctors = false;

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

}  // namespace nnlod
