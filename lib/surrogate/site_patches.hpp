#pragma once

#include "lod/discretization.hpp"

namespace nnlod {

/// Who computes the local matrix of an element.
enum class PatchKind : char {
  /// The patch has only active cells, none of them fixed or leaky, and no narrow element.
  network,
  exact,
  /// The element has no active cell, and its matrix is zero.
  inactive
};

/// Per element: whether its patch holds one of the `marked` elements.
std::vector<bool> patches_holding(const Discretization& discretization, const std::vector<bool>& marked);

/// One for each element.
std::vector<PatchKind> patch_kinds(const Discretization& discretization);

/// The field with made-up values in the inactive cells, since a network reads one cell beyond a patch. A cell
/// that touches active ones gets their mean, which needs one more slice on either side.
Slab fill_inactive(const Site& site, Slab log_coefficient);

/// The field on the cells of `whole_elements`: the last cell of each axis is repeated.
Slab fill_narrow_elements(const Mesh& mesh, const Slab& log_coefficient);

}  // namespace nnlod
