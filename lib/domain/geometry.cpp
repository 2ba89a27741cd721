#include "domain/geometry.hpp"

#include <algorithm>
#include <cmath>

namespace nnlod {
namespace {

using Polygon = std::vector<Point>;

/// The part of a convex polygon in which sign * (coordinate - limit) is not negative.
Polygon clipped(const Polygon& polygon, int axis, double limit, double sign) {
  Polygon kept;
  for (std::size_t i = 0; i < polygon.size(); ++i) {
    const Point &from = polygon[i], &to = polygon[(i + 1) % polygon.size()];
    const double before = sign * (from[axis] - limit), after = sign * (to[axis] - limit);
    if (before >= 0) kept.push_back(from);
    if ((before >= 0) == (after >= 0)) continue;
    const double t = before / (before - after);
    kept.push_back({from[0] + t * (to[0] - from[0]), from[1] + t * (to[1] - from[1]), 0});
  }
  return kept;
}

double polygon_area(const Polygon& polygon) {
  double twice = 0;
  for (std::size_t i = 2; i < polygon.size(); ++i) {
    const Point &a = polygon[0], &b = polygon[i - 1], &c = polygon[i];
    twice += (b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]);
  }
  return std::abs(twice) / 2;
}

double position_among(const std::vector<double>& edges, double distance) {
  const auto after = std::upper_bound(edges.begin() + 1, edges.end() - 1, distance);
  return static_cast<double>(after - edges.begin() - 1) + (distance - after[-1]) / (after[0] - after[-1]);
}

Coord nearest_cell(const Box& cells, const Point& position) {
  Coord cell{};
  for (int axis = 0; axis < cells.dim; ++axis)
    cell[axis] = static_cast<int>(std::clamp(std::floor(position[axis]), 0.0, cells.extent[axis] - 1.0));
  return cell;
}

}  // namespace

Point Geometry::position_of(const Point& point) const {
  const double east = point[0] - origin[0], north = point[1] - origin[1];
  const double cosine = std::cos(rotation), sine = std::sin(rotation);
  const Point distances{cosine * east + sine * north, cosine * north - sine * east, point[2] - origin[2]};
  Point position{};
  for (int axis = 0; axis < cells.dim; ++axis) position[axis] = position_among(edges[axis], distances[axis]);
  if (cells.dim < 3 || top.empty()) return position;

  // The highest cell with a thickness that starts below the point, or else the lowest one.
  constexpr double rounding = 1e-8;
  Coord cell = nearest_cell(cells, position);
  position[2] = -1;
  for (cell[2] = cells.extent[2] - 1; cell[2] >= 0; --cell[2]) {
    if (!(width(cell, 2) > 0)) continue;
    const double fraction = (point[2] - bottom_of(cell)) / width(cell, 2);
    const int layer = fraction < -rounding ? 0 : fraction > 1 + rounding ? cells.extent[2] - 1 : cell[2];
    position[2] = layer + fraction;
    if (fraction >= -rounding) break;
  }
  return position;
}

Point Geometry::point_at(const Point& position) const {
  const Coord cell = nearest_cell(cells, position);
  return point_in(cell, {position[0] - cell[0], position[1] - cell[1], position[2] - cell[2]});
}

Point Geometry::point_in(const Coord& cell, const Point& fractions) const {
  const double x = edges[0][cell[0]] + fractions[0] * width(cell, 0);
  const double y = cells.dim > 1 ? edges[1][cell[1]] + fractions[1] * width(cell, 1) : 0;
  const double cosine = std::cos(rotation), sine = std::sin(rotation);
  return {origin[0] + cosine * x - sine * y, origin[1] + sine * x + cosine * y,
          cells.dim > 2 ? bottom_of(cell) + fractions[2] * width(cell, 2) : 0};
}

double Geometry::overlap(const Coord& cell, const Point& low, const Point& high) const {
  const double height =
      cells.dim > 2 ? std::min(top_of(cell), high[2]) - std::max(bottom_of(cell), low[2]) : width(cell, 2);
  if (!(height > 0)) return 0;
  Polygon plan{point_in(cell, {0, 0, 0}), point_in(cell, {1, 0, 0}), point_in(cell, {1, 1, 0}),
               point_in(cell, {0, 1, 0})};
  if (cells.dim == 1)
    return height * std::max(0.0, std::min(plan[1][0], high[0]) - std::max(plan[0][0], low[0]));
  for (int axis = 0; axis < 2; ++axis)
    plan = clipped(clipped(plan, axis, low[axis], 1), axis, high[axis], -1);
  return height * polygon_area(plan);
}

bool Geometry::is_even(int axis) const {
  if (axis == 2 && !top.empty()) return false;
  const std::vector<double>& along = edges[axis];
  const double step = along.back() / cells.extent[axis];
  for (int edge = 1; edge < cells.extent[axis]; ++edge) {
    if (std::abs(along[edge] - edge * step) > 1e-9 * step) return false;
  }
  return true;
}

std::shared_ptr<const Geometry> geometry_of(const Mesh& mesh) {
  if (mesh.geometry) return mesh.geometry;
  Geometry even{mesh.cells(), mesh.origin};
  for (int axis = 0; axis < 3; ++axis) {
    const int count = even.cells.extent[axis];
    for (int edge = 0; edge <= count; ++edge) even.edges[axis].push_back(mesh.size[axis] * edge / count);
  }
  return std::make_shared<const Geometry>(std::move(even));
}

std::string beyond_elements(const Mesh& mesh) {
  if (!mesh.geometry) return "";
  const Geometry& geometry = *mesh.geometry;
  if (!geometry.top.empty()) return "layers with their own elevations (mesh.top, mesh.bottom)";
  for (int axis = 0; axis < 3; ++axis) {
    const std::string name(1, "xyz"[axis]);
    if (!geometry.is_even(axis)) return "cells of uneven size (mesh.spacing_" + name + ")";
    if (!geometry.resistances[axis].empty()) return "barriers (mesh.barriers)";
    if (!geometry.multipliers[axis].empty())
      return "multipliers between cells (mesh.multiplier_" + name + ")";
    if (!geometry.anisotropies[axis].empty()) return "an anisotropy per cell (field.anisotropy_" + name + ")";
  }
  return "a grid that is turned on the map (mesh.rotation)";
}

Point Mesh::position_on_geometry(const Box& grid, const Point& point) const {
  Point position = geometry->position_of(point);
  for (int axis = 0; axis < dim; ++axis)
    position[axis] *= static_cast<double>(grid.extent[axis]) / geometry->cells.extent[axis];
  return position;
}

Point Mesh::point_at(const Box& grid, const Point& position) const {
  Point scaled{};
  for (int axis = 0; axis < dim; ++axis) {
    scaled[axis] = geometry ? position[axis] * geometry->cells.extent[axis] / grid.extent[axis]
                            : origin[axis] + position[axis] * (size[axis] / grid.extent[axis]);
  }
  return geometry ? geometry->point_at(scaled) : scaled;
}

}  // namespace nnlod
