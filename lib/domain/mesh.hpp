#pragma once

#include <memory>

#include "core/expression.hpp"
#include "domain/box.hpp"

namespace nnlod {

struct Geometry;

/// Three nested meshes of a box: coarse elements, coefficient cells and fine cells.
/// Axes beyond `dim` have one element of one cell, and length 1. The defaults are the paper's.
struct Mesh {
  int dim = 2;
  Coord coarse{16, 16, 1};
  Coord cells_per_element{8, 8, 1};
  /// Fine cells per coefficient cell and axis.
  int refine = 4;
  Point size{1, 1, 1};
  /// The lower corner, in the map coordinates that points and formulas use.
  Point origin{};
  /// Null for an even box along the map's axes. Otherwise `size` and `spacing` hold only on average.
  std::shared_ptr<const Geometry> geometry = nullptr;
  /// The cells that the last element along each axis lacks, where `coarse` does not divide the cells. Then
  /// `elements()` is no even grid, and neither `spacing` nor `position_in` applies to it.
  Coord shortfall{};

  int corners() const { return 1 << dim; }
  Coord fine_per_element() const { return cells_per_element * Box::cube(dim, refine).extent; }

  Box elements() const { return {dim, coarse}; }
  Box coarse_nodes() const { return elements().nodes(); }
  Box cells() const { return {dim, coarse * cells_per_element - shortfall}; }
  Box fine_cells() const { return {dim, cells().extent * Box::cube(dim, refine).extent}; }
  bool has_narrow_elements() const { return shortfall != Coord{}; }
  /// The node of the coefficient cells at which a coarse node lies; and the fine node.
  Coord cell_node_at(Coord node) const {
    for (int axis = 0; axis < dim; ++axis)
      node[axis] = node[axis] * cells_per_element[axis] - (node[axis] == coarse[axis] ? shortfall[axis] : 0);
    return node;
  }
  Coord fine_node_at(const Coord& node) const { return cell_node_at(node) * Box::cube(dim, refine).extent; }
  /// The coefficient cells of an element, which begin at `element * cells_per_element`; and its fine cells.
  Box cells_of(const Coord& element) const {
    Box box{dim, cells_per_element};
    for (int axis = 0; axis < dim; ++axis)
      box.extent[axis] -= element[axis] == coarse[axis] - 1 ? shortfall[axis] : 0;
    return box;
  }
  Box fine_cells_of(const Coord& element) const {
    return {dim, cells_of(element).extent * Box::cube(dim, refine).extent};
  }
  /// The edge lengths of an element.
  Point size_of(const Coord& element) const {
    Point edges = spacing(elements());
    for (int axis = 0; axis < dim; ++axis) {
      if (shortfall[axis] != 0) edges[axis] = spacing(cells())[axis] * cells_of(element).extent[axis];
    }
    return edges;
  }
  /// Where a point lies, in elements from the origin: coarse node k is at k.
  Point position_in_elements(const Point& point) const {
    Point position = position_in(elements(), point);
    for (int axis = 0; axis < dim; ++axis) {
      if (shortfall[axis] == 0) continue;
      const double width = cells_per_element[axis], last = coarse[axis] - 1;
      const double whole = position_in(cells(), point)[axis] / width;
      position[axis] = whole <= last ? whole : last + (whole - last) * width / (width - shortfall[axis]);
    }
    return position;
  }
  Box fine_nodes() const { return fine_cells().nodes(); }

  /// The edge lengths of one cell when the domain is cut into `grid`, such as `cells()`.
  Point spacing(const Box& grid) const {
    return {size[0] / grid.extent[0], size[1] / grid.extent[1], size[2] / grid.extent[2]};
  }

  /// Where a point lies, measured from the origin in cells of `grid`.
  Point position_in(const Box& grid, const Point& point) const {
    if (geometry) return position_on_geometry(grid, point);
    Point position{};
    for (int axis = 0; axis < dim; ++axis)
      position[axis] = (point[axis] - origin[axis]) / size[axis] * grid.extent[axis];
    return position;
  }
  /// The reverse: the map coordinates of a position.
  Point point_at(const Box& grid, const Point& position) const;

  /// Geometries are equal only if they are shared.
  bool operator==(const Mesh&) const = default;

 private:
  Point position_on_geometry(const Box& grid, const Point& point) const;
};

/// Faces are numbered x_min, x_max, y_min, y_max, z_min, z_max: 2 * axis + side.
inline constexpr std::array<const char*, 6> face_names{"x_min", "x_max", "y_min", "y_max", "z_min", "z_max"};

enum class FaceType { dirichlet, neumann };

/// Entries beyond 2 * dim are unused, and stay `dirichlet`.
using FaceTypes = std::array<FaceType, 6>;

/// Whether a point of the box `nodes` lies on the given face.
inline bool on_face(const Box& nodes, const Coord& node, int face) {
  return node[face / 2] == (face % 2 == 0 ? 0 : nodes.extent[face / 2] - 1);
}

/// How many Dirichlet faces of the box `nodes` hold the point.
inline int dirichlet_faces_at(const Box& nodes, const FaceTypes& faces, const Coord& node) {
  int count = 0;
  for (int face = 0; face < 2 * nodes.dim; ++face) {
    count += faces[face] == FaceType::dirichlet && on_face(nodes, node, face) ? 1 : 0;
  }
  return count;
}

}  // namespace nnlod
