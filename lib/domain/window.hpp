#pragma once

#include "domain/mesh.hpp"

namespace nnlod {

/// A box of points placed inside a larger one.
struct Window {
  Coord origin{};
  Box box;

  bool contains(const Coord& c) const { return box.contains(c - origin); }
  Index index(const Coord& c) const { return box.index(c - origin); }
  Coord coord(Index i) const { return origin + box.coord(i); }
};

/// Some slices of a box.
inline Window window_of(const Box& whole, Range slices) {
  Window window{{}, whole};
  window.origin[whole.dim - 1] = static_cast<int>(slices.begin);
  window.box.extent[whole.dim - 1] = static_cast<int>(slices.size());
  return window;
}

/// Per face of a box: whether the function is prescribed there.
using ClampedSides = std::array<bool, 6>;

inline ClampedSides dirichlet_sides(const FaceTypes& faces) {
  ClampedSides sides{};
  for (int face = 0; face < 6; ++face) sides[face] = faces[face] == FaceType::dirichlet;
  return sides;
}

/// The points of `nodes` that lie on no clamped side.
inline Window free_window(const Box& nodes, const ClampedSides& clamped) {
  Window window{{0, 0, 0}, nodes};
  for (int axis = 0; axis < nodes.dim; ++axis) {
    window.origin[axis] = clamped[2 * axis] ? 1 : 0;
    window.box.extent[axis] -= window.origin[axis] + (clamped[2 * axis + 1] ? 1 : 0);
  }
  return window;
}

}  // namespace nnlod
