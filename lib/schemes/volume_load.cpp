#include "schemes/volume_load.hpp"

#include <numbers>

#include "core/error.hpp"
#include "domain/geometry.hpp"
#include "schemes/node_load.hpp"

namespace nnlod {
namespace {

InputError load_without_outlet(const VolumeGrid& grid, const Coord& cell) {
  const Point centre = grid.geometry().centre(cell);
  std::string place = fmt::format("{:.12g}", centre[0]);
  for (int axis = 1; axis < grid.cells.dim; ++axis) place += fmt::format(", {:.12g}", centre[axis]);
  return InputError(
      "a source, a well or an inflow feeds the cell at ({}), which no path through open faces joins to a "
      "fixed "
      "or leaky cell or a Dirichlet face; two-point volumes pass nothing at corners. Make a cell between "
      "them "
      "active, or this one inactive",
      place);
}

/// Of the active cells that do not conduct, formulas are looked at in the middle.
void require_no_load_without_outlet(const VolumeGrid& grid, const Problem& problem) {
  const Domain& domain = grid.domain();
  if (!domain.site.has_inactive() && !domain.mesh.geometry) return;
  for (const Coord cell : grid.cells) {
    if (grid.conducts(cell) || !domain.site.is_active(cell)) continue;
    const Point centre = grid.geometry().centre(cell);
    bool is_fed = problem.source(centre) != 0 ||
                  (problem.cell_source && (*problem.cell_source)[grid.cells.index(cell)] != 0);
    for (int face = 0; face < 2 * grid.cells.dim; ++face) {
      is_fed = is_fed || (domain.faces[face] == FaceType::neumann && on_face(grid.cells, cell, face) &&
                          problem.face_values[face](centre) != 0);
    }
    if (is_fed) throw load_without_outlet(grid, cell);
  }
}

}  // namespace

double mean_over(const VolumeGrid& grid, const Coord& fine, const Expression& function, int face) {
  if (function.is_constant()) return function({});
  Box points = Box::cube(grid.cells.dim, 2);
  if (face >= 0) points.extent[face / 2] = 1;
  double sum = 0;
  for (const Coord point : points) {
    Point fractions{};
    for (int axis = 0; axis < points.dim; ++axis)
      fractions[axis] = 0.5 + (point[axis] - 0.5) * std::numbers::inv_sqrt3;
    if (face >= 0) fractions[face / 2] = face % 2;
    sum += function(grid.point_in(fine, fractions));
  }
  return sum / static_cast<double>(points.count());
}

VolumeLoad::VolumeLoad(const VolumeGrid& grid, const Site& site, const Problem& problem,
                       const VolumeLoad* earlier)
    : source_text_(problem.source.has_time() ? "" : problem.source.text()),
      cell_source_(problem.cell_source) {
  add_held(grid, site, problem);
  add_leaks(grid, site);
  add_wells(grid, problem);
  for (int face = 0; face < 2 * grid.cells.dim; ++face) {
    if (grid.domain().faces[face] == FaceType::neumann)
      add_face_inflow(grid, face, problem.face_values[face]);
  }
  if (earlier != nullptr && !source_text_.empty() && source_text_ == earlier->source_text_ &&
      cell_source_ == earlier->cell_source_) {
    sources = earlier->sources;
    return;
  }
  require_no_load_without_outlet(grid, problem);
  if (!problem.source.is_zero() || problem.cell_source) add_sources(grid, problem);
}

/// A merged volume takes the mean of its values, and the first outlet.
void VolumeLoad::add_held(const VolumeGrid& grid, const Site& site, const Problem& problem) {
  std::vector<Held> parts;
  for (int face = 0; face < 2 * grid.cells.dim; ++face) {
    if (grid.domain().faces[face] != FaceType::dirichlet) continue;
    Point middle{0.5, 0.5, 0.5};
    middle[face / 2] = face % 2;
    grid.for_each_on_face(face, [&](const Coord& fine) {
      if (const Index node = grid.node_beyond(fine, face); grid.own().contains(node))
        parts.push_back(
            {node - grid.own().begin, problem.face_values[face](grid.point_in(fine, middle)), face});
    });
  }
  for (const CellBoundary& boundary : site.boundaries()) {
    if (boundary.kind != CellBoundary::Kind::fixed) continue;
    for (const CellBoundary::Cell& row : boundary.cells) {
      const Coord cell = grid.cells.coord(row.index);
      if (const Site::Term* term = site.fixed(cell); term != nullptr && grid.conducts(cell))
        grid.for_each_part(cell, [&](Index node) {
          parts.push_back({node, term->value, face_outlets + term->boundary});
        });
    }
  }
  std::ranges::stable_sort(parts, {}, &Held::node);
  double count = 0;
  for (const Held& part : parts) {
    if (held.empty() || held.back().node != part.node) {
      held.push_back(part);
      count = 0;
    }
    held.back().value += (part.value - held.back().value) / ++count;
  }
}

void VolumeLoad::add_leaks(const VolumeGrid& grid, const Site& site) {
  const auto parts = static_cast<double>(grid.parts().count());
  int rows = 0;
  for (int b = 0; b < std::ssize(site.boundaries()); ++b) {
    if (site.boundaries()[b].kind != CellBoundary::Kind::leakage) continue;
    for (const CellBoundary::Cell& row : site.boundaries()[b].cells) {
      const Coord cell = grid.cells.coord(row.index);
      if (!site.is_active(cell) || row.conductance == 0) continue;
      grid.for_each_part(cell, [&](Index node) {
        leaks.push_back(
            {node, row.conductance / parts, row.value, row.bottom, row.top, face_outlets + b, rows});
      });
      ++rows;
    }
  }
}

void VolumeLoad::add_wells(const VolumeGrid& grid, const Problem& problem) {
  for (int w = 0; w < std::ssize(problem.wells); ++w) {
    const Well& well = problem.wells[w];
    well_rates.push_back(well.rate);
    if (well.rate == 0) continue;
    const std::vector<Coord> screened = grid.screened_cells(well);
    if (screened.empty()) {
      throw load_without_outlet(
          grid, active_cell_at(grid.domain().mesh, grid.domain().site, well.position).value_or(Coord{}));
    }
    for (const Coord& fine : screened) {
      if (const Index node = grid.node_of(fine); grid.own().contains(node))
        wells.push_back({node - grid.own().begin, well.rate / static_cast<double>(screened.size()), w});
    }
  }
}

void VolumeLoad::add_face_inflow(const VolumeGrid& grid, int face, const Expression& density) {
  if (density.is_zero()) return;
  const double share = grid.split[face / 2] / static_cast<double>(grid.parts().count());
  grid.for_each_on_face(face, [&](const Coord& fine) {
    const Index node = grid.node_of(fine);
    if (!grid.own().contains(node)) return;
    const double area = share * grid.geometry().area(grid.cell_of(fine), face / 2);
    face_inflows.push_back({node - grid.own().begin, area * mean_over(grid, fine, density, face), face});
  });
}

void VolumeLoad::add_sources(const VolumeGrid& grid, const Problem& problem) {
  std::vector<double> values(grid.own().size());
  const double share = 1 / static_cast<double>(grid.parts().count());
  grid.for_each_fine_cell([&](Index node, const Coord& fine, const Coord& cell) {
    const double of_cell = problem.cell_source ? (*problem.cell_source)[grid.cells.index(cell)] : 0;
    values[node] += share * grid.geometry().volume(cell) * (of_cell + mean_over(grid, fine, problem.source));
  });
  sources = std::make_shared<const std::vector<double>>(std::move(values));
}

}  // namespace nnlod
