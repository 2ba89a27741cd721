#pragma once

#include <memory>
#include <string>
#include <vector>

#include "domain/mesh.hpp"

namespace nnlod {

/// The shapes of the coefficient cells, their place on the map, and what all samples share of the links
/// between them. Cells are columns on a rectangular plan, each with a level top and bottom; layers count
/// upwards. Every rank holds all of it. An array per cell is numbered like `cells`, or empty for its default.
struct Geometry {
  Box cells;
  /// The map coordinates of the plan's first corner. Its z is that of `edges[2]`, and 0 unless `dim` is 3.
  Point origin{};
  /// Per axis, the increasing distances of the cells' edges from `origin`; {0, 1} beyond the dimension.
  std::array<std::vector<double>, 3> edges = {};
  /// Per cell, the elevations that replace `edges[2]`. Below 3D they give the one layer its thickness. An
  /// inactive cell may have none.
  std::vector<double> top = {}, bottom = {};
  /// Of the grid's x axis from the map's, anticlockwise about `origin`, in radians.
  double rotation = 0;
  /// Per axis and cell, a factor on A beside `Domain::anisotropy`. It may be 0.
  std::array<std::vector<double>, 3> anisotropies = {};
  /// Per axis and cell, of the face towards the next cell: a factor on its conductance, which may be 0, and
  /// the resistance of a barrier in it, which is the barrier's thickness over its conductivity.
  std::array<std::vector<double>, 3> multipliers = {}, resistances = {};

  double bottom_of(const Coord& cell) const {
    return bottom.empty() ? origin[2] + edges[2][cell[2]] : bottom[cells.index(cell)];
  }
  double top_of(const Coord& cell) const {
    return top.empty() ? origin[2] + edges[2][cell[2] + 1] : top[cells.index(cell)];
  }
  /// Along axis 2 it is the thickness, in any dimension.
  double width(const Coord& cell, int axis) const {
    if (axis == 2 && !top.empty()) return top_of(cell) - bottom_of(cell);
    return edges[axis][cell[axis] + 1] - edges[axis][cell[axis]];
  }
  double volume(const Coord& cell) const { return width(cell, 0) * width(cell, 1) * width(cell, 2); }
  /// Of the cell's own section across an axis.
  double area(const Coord& cell, int axis) const {
    return width(cell, (axis + 1) % 3) * width(cell, (axis + 2) % 3);
  }

  double anisotropy(const Coord& cell, int axis) const { return entry(anisotropies[axis], cell, 1); }
  /// The conductance c of a face of area a becomes 1 / (1 / (multiplier * c) + resistance / a).
  double multiplier(const Coord& cell, int axis) const { return entry(multipliers[axis], cell, 1); }
  double resistance(const Coord& cell, int axis) const { return entry(resistances[axis], cell, 0); }

  /// Where a point of the map lies, in cells: cell c reaches from c to c + 1, and the outer cells go on
  /// beyond the grid. The layer is found in the point's own column.
  Point position_of(const Point& point) const;
  /// The reverse. On a face between two columns it takes the elevations of the later one.
  Point point_at(const Point& position) const;
  /// The same for a position that `fractions` of its widths state within one cell.
  Point point_in(const Coord& cell, const Point& fractions) const;
  Point centre(const Coord& cell) const { return point_in(cell, {0.5, 0.5, 0.5}); }
  /// The volume that a cell shares with a box of the map, whose axes are the map's.
  double overlap(const Coord& cell, const Point& low, const Point& high) const;

  /// Whether all cells have one size along an axis; along z also, whether the layers are level.
  bool is_even(int axis) const;

 private:
  double entry(const std::vector<double>& values, const Coord& cell, double otherwise) const {
    return values.empty() ? otherwise : values[cells.index(cell)];
  }
};

/// That of the mesh, or else its even box as a geometry: never null.
std::shared_ptr<const Geometry> geometry_of(const Mesh& mesh);

/// What of a mesh only two-point volumes can state, with its key, such as "barriers (mesh.barriers)".
/// Empty for an even box.
std::string beyond_elements(const Mesh& mesh);

}  // namespace nnlod
