#pragma once

#include <vector>

#include "lod/discretization.hpp"

namespace nnlod {

/// A way to look at a patch: axis a of the view is axis `axes[a]` of the mesh, reversed if `flipped[a]`.
struct Symmetry {
  Coord axes{0, 1, 2};
  std::array<bool, 3> flipped{};

  /// For each point of the view of a box, its index in the box.
  std::vector<int> sources(const Box& box) const;
  /// The same for the entries of a local matrix.
  std::vector<int> row_sources(const Discretization& discretization) const;
  int source_face(int face) const {
    return 2 * axes[face / 2] + ((face % 2 == 1) != flipped[face / 2] ? 1 : 0);
  }
};

/// All reflections, and the exchanges of axes along which the elements look alike. The identity is first.
std::vector<Symmetry> element_symmetries(const Discretization& discretization);

/// Whether two lengths, or ratios of lengths, agree as closely as a network can tell.
bool same_length(double a, double b);

/// The edges of the element that, without the anisotropy, has the same local matrices up to a factor.
Point isotropic_edges(const Discretization& discretization);

}  // namespace nnlod
