#include "schemes/loads.hpp"

#include <cmath>

#include "core/error.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

constexpr int in_volume = -1;

struct Subdivision {
  const Domain& domain;
  Box cells;
  /// The whole grid, and the first of `cells` in it.
  Box grid;
  Coord origin;
  Coord parts;
  std::span<double> load;

  void add_at(const Coord& cell, const Point& t, double amount) const {
    for (int c = 0; c < 1 << cells.dim; ++c) {
      load[cells.nodes().index(cell + corner_offset(c))] += amount * hat(cells.dim, c, t);
    }
  }

  /// Over the cells, or one of their faces. Returns the integral of the density.
  double integrate(const Expression& density, int face, const std::vector<double>* per_cell = nullptr) const {
    if (density.is_zero() && per_cell == nullptr) return 0;
    const Mesh& mesh = domain.mesh;
    const Point spacing = mesh.spacing(grid);
    Window part{{0, 0, 0}, cells};
    Box points = Box::cube(cells.dim, density.is_constant() ? 1 : 2);
    if (!density.is_constant()) points.extent = points.extent * parts;
    const int normal = face == in_volume ? -1 : face / 2;
    if (face != in_volume) {
      part.origin[normal] = face % 2 * (cells.extent[normal] - 1);
      part.box.extent[normal] = points.extent[normal] = 1;
    }
    double weight = 1.0 / static_cast<double>(points.count());
    for (int axis = 0; axis < cells.dim; ++axis) weight *= axis == normal ? 1 : spacing[axis];

    const auto coordinate = [&](int axis, int point) {
      if (axis == normal) return 1.0 * (face % 2);
      const int interval = point / 2;
      return density.is_constant() ? 0.5
                                   : (interval + 0.5 + (point % 2 - 0.5) / std::sqrt(3.0)) / parts[axis];
    };
    std::vector<Point> positions;
    for (const Coord point : points)
      positions.push_back({coordinate(0, point[0]), coordinate(1, point[1]), coordinate(2, point[2])});

    // Many equal terms would all be rounded the same way.
    long double total = 0;
    for (const Coord in_part : part.box) {
      const Coord cell = part.origin + in_part;
      double added = 0;
      if (per_cell != nullptr || domain.site.has_inactive()) {
        const Coord coefficient_cell = (origin + cell) / refine();
        if (!domain.site.is_active(coefficient_cell)) continue;
        if (per_cell != nullptr) added = (*per_cell)[mesh.cells().index(coefficient_cell)];
      }
      for (const Point& t : positions) {
        Point x{};
        for (int axis = 0; axis < cells.dim; ++axis)
          x[axis] = mesh.origin[axis] + (origin[axis] + cell[axis] + t[axis]) * spacing[axis];
        const double amount = weight * (density(x) + added);
        add_at(cell, t, amount);
        total += amount;
      }
    }
    return static_cast<double>(total);
  }

  /// Returns the rate, or 0 if the well lies in other cells.
  double add_well(const Well& well) const {
    const Point position = domain.mesh.position_in(grid, well.position);
    Window allowed{{}, grid};
    if (domain.site.has_inactive()) {
      const std::optional<Coord> cell = active_cell_at(domain.mesh, domain.site, well.position);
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
  int refine() const { return std::max(grid.extent[0] / domain.mesh.cells().extent[0], 1); }
};

}  // namespace

LoadTotals add_load(const Domain& domain, const Problem& problem, const Box& grid, const Window& cells,
                    std::span<double> load) {
  const Subdivision subdivision{domain, cells.box, grid, cells.origin, problem.parts(grid), load};
  LoadTotals totals;
  totals.source = subdivision.integrate(problem.source, in_volume, problem.cell_source.get());
  for (const Well& well : problem.wells) totals.wells += subdivision.add_well(well);
  const Coord last = cells.origin + cells.box.extent - Coord{1, 1, 1};
  for (int face = 0; face < 2 * grid.dim; ++face) {
    if (domain.faces[face] == FaceType::neumann && on_face(grid, face % 2 == 0 ? cells.origin : last, face))
      totals.faces[face] = subdivision.integrate(problem.face_values[face], face);
  }
  return totals;
}

std::vector<Coord> cells_at(const Mesh& mesh, const Box& grid, const Point& point) {
  // In cells; map coordinates have few digits to spare.
  constexpr double tolerance = 1e-8;
  const Point position = mesh.position_in(grid, point);
  Window around{{}, {mesh.dim}};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    around.origin[axis] = static_cast<int>(std::floor(position[axis] - tolerance));
    around.box.extent[axis] =
        static_cast<int>(std::floor(position[axis] + tolerance)) - around.origin[axis] + 1;
  }
  std::vector<Coord> cells;
  for (const Coord offset : around.box) cells.push_back(around.origin + offset);
  return cells;
}

LoadTotals load_totals(const Domain& domain, const Problem& problem) {
  const Mesh& mesh = domain.mesh;
  const bool is_uniform = is_constant(problem) && !problem.cell_source && !domain.site.has_inactive();
  const Box grid = is_uniform ? Box{mesh.dim} : (is_constant(problem) ? mesh.cells() : mesh.fine_cells());
  LoadTotals totals;
  std::vector<double> unused(2 * grid.nodes().slice_size());
  for (Index slice = 0; slice < grid.slice_count(); ++slice)
    totals += add_load(domain, problem, grid, window_of(grid, {slice, slice + 1}), unused);
  return totals;
}

}  // namespace nnlod
