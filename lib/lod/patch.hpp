#pragma once

#include <compare>
#include <span>

#include "lod/discretization.hpp"
#include "lod/element_layout.hpp"

namespace nnlod {

/// What the elimination of a patch depends on.
struct PatchShape {
  Coord extent;
  /// The element that the patch belongs to, within it.
  Coord centre;
  /// Correctors vanish on every side but the domain's Neumann faces.
  ClampedSides clamped;

  auto operator<=>(const PatchShape&) const = default;
};

/// The elements within `layers` of one element, inside the domain.
struct Patch {
  Patch(const Discretization& discretization, Index element_index);

  Coord element;
  Window elements;
  /// Its coarse nodes.
  Window nodes;
  PatchShape shape;
  /// The coarse nodes of the padded patch, which number a local matrix.
  Window padded_nodes;

  Index row_entry(const Coord& node, int corner) const {
    return corner * padded_nodes.box.count() + padded_nodes.index(node);
  }
};

/// The kept variables of a patch's elimination. Per coarse node they are the hat's amplitude and the
/// multiplier. Then come those of `ElementBorder::shared`; and for the centre element alone, its hats and its
/// own loads.
struct PatchVariables {
  Box nodes;
  int shared_count = 0;
  int own_count = 0;

  int hat(const Coord& node) const { return 2 * static_cast<int>(nodes.index(node)); }
  int multiplier(const Coord& node) const { return hat(node) + 1; }
  int shared(int k) const { return 2 * static_cast<int>(nodes.count()) + k; }
  int centre(int k) const { return shared(shared_count) + k; }
  int per_centre() const { return (1 << nodes.dim) + own_count; }
  int count() const { return centre(per_centre()); }
};

/// A local matrix sums to zero over its corners and over its nodes. Returns the largest such sum relative
/// to the largest entry, which measures the rounding error; NaN if an entry is not finite.
double imbalance(std::span<const double> row, int corners);

/// These throw SolveError if the imbalance shows that the digits of a local matrix are lost.
void check_imbalance(double imbalance, Index element);
inline void check_local_matrix(std::span<const double> row, int corners, Index element) {
  check_imbalance(imbalance(row, corners), element);
}

}  // namespace nnlod
