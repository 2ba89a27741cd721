#include "schemes/loads.hpp"

#include <cmath>

#include "core/error.hpp"
#include "domain/window.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

constexpr int in_volume = -1;

struct Subdivision {
  const Discretization& discretization;
  Box cells;
  /// The grid that subdivides every element alike, and the element's first cell in it.
  Box grid;
  Coord origin;
  std::span<double> load;

  void add_at(const Coord& cell, const Point& t, double amount) const {
    for (int c = 0; c < 1 << cells.dim; ++c) {
      load[cells.nodes().index(cell + corner_offset(c))] += amount * hat(cells.dim, c, t);
    }
  }

  /// Over the element, or one of its faces. Returns the integral of the density.
  double integrate(const Expression& density, int face, const std::vector<double>* per_cell = nullptr) const {
    if (density.is_zero() && per_cell == nullptr) return 0;
    const Mesh& mesh = discretization.mesh;
    const Point spacing = mesh.spacing(grid);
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
      double added = 0;
      if (per_cell != nullptr || discretization.site.has_inactive()) {
        const Coord coefficient_cell = (origin + cell) / refine();
        if (!discretization.site.is_active(coefficient_cell)) continue;
        if (per_cell != nullptr) added = (*per_cell)[mesh.cells().index(coefficient_cell)];
      }
      for (const Coord point : points) {
        Point t{}, x{};
        for (int axis = 0; axis < cells.dim; ++axis) {
          t[axis] = axis == normal ? face % 2 : 0.5 + (2 * point[axis] - 1) * offset;
          x[axis] = mesh.origin[axis] + (origin[axis] + cell[axis] + t[axis]) * spacing[axis];
        }
        const double amount = weight * (density(x) + added);
        add_at(cell, t, amount);
        total += amount;
      }
    }
    return total;
  }

  /// Returns the rate, or 0 if the well belongs to another element.
  double add_well(const Well& well) const {
    const Point position = discretization.mesh.position_in(grid, well.position);
    Window allowed{{}, grid};
    if (discretization.site.has_inactive()) {
      const std::optional<Coord> cell =
          active_cell_at(discretization.mesh, discretization.site, well.position);
      if (!cell) throw InputError("a well lies in an inactive cell; move it into the active region");
      allowed.box = Box::cube(grid.dim, refine());
      allowed.origin = *cell * allowed.box.extent;
    }
    Coord cell{};
    Point t{};
    for (int axis = 0; axis < grid.dim; ++axis) {
      const int first = allowed.origin[axis];
      cell[axis] = std::clamp(static_cast<int>(position[axis]), first, first + allowed.box.extent[axis] - 1);
      t[axis] = std::clamp(position[axis] - cell[axis], 0.0, 1.0);
    }
    if (!cells.contains(cell - origin)) return 0;
    add_at(cell - origin, t, well.rate);
    return well.rate;
  }

  /// Cells of `grid` per coefficient cell and axis, where that matters.
  int refine() const { return std::max(cells.extent[0] / discretization.mesh.cells_per_element[0], 1); }
};

}  // namespace

LoadTotals add_element_load(const Discretization& discretization, const Problem& problem,
                            const Coord& element, const Box& cells, std::span<double> load) {
  const Mesh& mesh = discretization.mesh;
  const Subdivision subdivision{
      discretization, cells, {mesh.dim, mesh.coarse * cells.extent}, element * cells.extent, load};
  LoadTotals totals;
  totals.source = subdivision.integrate(problem.source, in_volume, problem.cell_source.get());
  for (const Well& well : problem.wells) totals.wells += subdivision.add_well(well);
  for (int face = 0; face < 2 * mesh.dim; ++face) {
    if (discretization.faces[face] == FaceType::neumann && on_face(mesh.elements(), element, face)) {
      totals.faces[face] = subdivision.integrate(problem.face_values[face], face);
    }
  }
  return totals;
}

}  // namespace nnlod
