#pragma once

#include <array>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// Integer coordinates x, y, z.
using Coord = std::array<int, 3>;

inline Coord operator+(const Coord& a, const Coord& b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }
inline Coord operator-(const Coord& a, const Coord& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
inline Coord operator*(const Coord& a, const Coord& b) { return {a[0] * b[0], a[1] * b[1], a[2] * b[2]}; }
inline Coord operator/(const Coord& a, int divisor) {
  return {a[0] / divisor, a[1] / divisor, a[2] / divisor};
}

/// Corner `corner` of the unit cube; corners are numbered x fastest.
inline Coord corner_offset(int corner) { return {corner & 1, (corner >> 1) & 1, (corner >> 2) & 1}; }

/// The points of a box with 1 to 3 axes, numbered x fastest. Axes beyond `dim` have extent 1.
/// A slice is the set of points that share their last coordinate.
struct Box {
  int dim = 1;
  Coord extent{1, 1, 1};

  static Box cube(int dim, int edge) { return {dim, {edge, dim > 1 ? edge : 1, dim > 2 ? edge : 1}}; }

  Index count() const { return Index{extent[0]} * extent[1] * extent[2]; }
  Index slice_count() const { return extent[dim - 1]; }
  Index slice_size() const { return dim == 1 ? 1 : Index{extent[0]} * (dim == 3 ? extent[1] : 1); }

  Index index(const Coord& c) const { return c[0] + Index{extent[0]} * (c[1] + Index{extent[1]} * c[2]); }
  Coord coord(Index i) const {
    return {static_cast<int>(i % extent[0]), static_cast<int>(i / extent[0] % extent[1]),
            static_cast<int>(i / extent[0] / extent[1])};
  }
  bool contains(const Coord& c) const {
    return c[0] >= 0 && c[0] < extent[0] && c[1] >= 0 && c[1] < extent[1] && c[2] >= 0 && c[2] < extent[2];
  }

  /// The box with `amount` more points along each of its axes.
  Box grown(int amount) const {
    Box box = *this;
    for (int axis = 0; axis < dim; ++axis) box.extent[axis] += amount;
    return box;
  }
  /// The nodes of a box of cells.
  Box nodes() const { return grown(1); }

  /// The extents as files store them: x last.
  std::vector<Index> shape() const { return {extent.rend() - dim, extent.rend()}; }

  bool operator==(const Box&) const = default;

  /// Visits the coordinates in the order of their indices.
  struct Iterator {
    Coord at;
    Coord extent;

    Coord operator*() const { return at; }
    bool operator!=(const Iterator& other) const { return at[2] != other.at[2]; }
    Iterator& operator++() {
      if (++at[0] < extent[0]) return *this;
      at[0] = 0;
      if (++at[1] < extent[1]) return *this;
      at[1] = 0;
      ++at[2];
      return *this;
    }
  };
  Iterator begin() const { return count() > 0 ? Iterator{{0, 0, 0}, extent} : end(); }
  Iterator end() const { return {{0, 0, extent[2]}, extent}; }
};

}  // namespace nnlod
