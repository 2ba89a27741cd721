#include "fem/loads.hpp"

#include <cmath>

#include "fem/q1.hpp"
#include "grid/window.hpp"

namespace nnlod {
namespace {

constexpr int in_volume = -1;

/// The one cell of a grid over `size` that a point belongs to, and where in that cell it lies.
std::pair<Coord, Point> locate(const Box& grid, const Point& size, const Point& point) {
  Coord cell{};
  Point t{};
  for (int axis = 0; axis < grid.dim; ++axis) {
    const double scaled = point[axis] / size[axis] * grid.extent[axis];
    cell[axis] = std::clamp(static_cast<int>(scaled), 0, grid.extent[axis] - 1);
    t[axis] = scaled - cell[axis];
  }
  return {cell, t};
}

struct Subdivision {
  Box cells;
  /// In the grid that subdivides every element alike.
  Coord origin;
  Point spacing;
  std::span<double> load;

  void add_at(const Coord& cell, const Point& t, double amount) const {
    for (int c = 0; c < 1 << cells.dim; ++c) {
      load[cells.nodes().index(cell + corner_offset(c))] += amount * hat(cells.dim, c, t);
    }
  }

  /// Over the element, or one of its faces. Returns the integral of the density.
  double integrate(const Expression& density, int face) const {
    if (density.is_zero()) return 0;
    Window part{{0, 0, 0}, cells};
    Box points = Box::cube(cells.dim, density.is_constant() ? 1 : 2);
    const double offset = density.is_constant() ? 0 : 0.5 / std::sqrt(3.0);
    const int normal = face == in_volume ? -1 : face / 2;
    if (face != in_volume) {
      part.origin[normal] = face % 2 * (cells.extent[normal] - 1);
      part.box.extent[normal] = points.extent[normal] = 1;
    }
    double weight = 1.0 / static_cast<double>(points.count());
    for (int axis = 0; axis < cells.dim; ++axis) weight *= axis == normal ? 1 : spacing[axis];

    double total = 0;
    for (const Coord in_part : part.box) {
      const Coord cell = part.origin + in_part;
      for (const Coord point : points) {
        Point t{}, x{};
        for (int axis = 0; axis < cells.dim; ++axis) {
          t[axis] = axis == normal ? face % 2 : 0.5 + (2 * point[axis] - 1) * offset;
          x[axis] = (origin[axis] + cell[axis] + t[axis]) * spacing[axis];
        }
        const double amount = weight * density(x);
        add_at(cell, t, amount);
        total += amount;
      }
    }
    return total;
  }

  void add_well(const Mesh& mesh, const Coord& element, const Well& well) const {
    const auto [owner, in_element] = locate(mesh.elements(), mesh.size, well.position);
    if (owner != element) return;
    const auto [cell, t] = locate(cells, {1, 1, 1}, in_element);
    add_at(cell, t, well.rate);
  }
};

}  // namespace

std::array<double, 6> add_element_load(const Mesh& mesh, const FaceTypes& faces, const Problem& problem,
                                       const Coord& element, const Box& cells, std::span<double> load) {
  const Subdivision subdivision{cells, element * cells.extent,
                                mesh.spacing({mesh.dim, mesh.coarse * cells.extent}), load};
  subdivision.integrate(problem.source, in_volume);
  for (const Well& well : problem.wells) subdivision.add_well(mesh, element, well);
  std::array<double, 6> inflow{};
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (faces[face] == FaceType::neumann && on_face(mesh.elements(), element, face)) {
      inflow[face] = subdivision.integrate(problem.face_values[face], face);
    }
  }
  return inflow;
}

}  // namespace nnlod
