#pragma once

#include <span>

#include "domain/domain.hpp"
#include "domain/problem.hpp"
#include "domain/window.hpp"

namespace nnlod {

/// What a load puts in: through each Neumann face, by the wells and by the source.
struct LoadTotals {
  std::array<double, 6> faces{};
  double wells = 0;
  double source = 0;

  LoadTotals& operator+=(const LoadTotals& other) {
    for (int face = 0; face < 6; ++face) faces[face] += other.faces[face];
    wells += other.wells;
    source += other.source;
    return *this;
  }
};

/// Adds the sources, wells and Neumann inflow on the active part of some `cells` of `grid`, tested with the
/// Q1 functions of their nodes. With inactive cells or a source per cell, `grid` must subdivide the
/// coefficient cells. Formulas are integrated with two Gauss points per axis in each of a cell's
/// `Problem::parts`.
LoadTotals add_load(const Domain& domain, const Problem& problem, const Box& grid, const Window& cells,
                    std::span<double> load);

/// The same for one coarse element, which `cells` subdivides. If the mesh has narrow elements, they must
/// subdivide its coefficient cells.
inline LoadTotals add_element_load(const Domain& domain, const Problem& problem, const Coord& element,
                                   const Box& cells, std::span<double> load) {
  const Mesh& mesh = domain.mesh;
  if (!mesh.has_narrow_elements())
    return add_load(domain, problem, {cells.dim, mesh.coarse * cells.extent}, {element * cells.extent, cells},
                    load);
  const Coord parts = Box::cube(mesh.dim, cells.extent[0] / mesh.cells_of(element).extent[0]).extent;
  return add_load(domain, problem, {cells.dim, mesh.cells().extent * parts},
                  {mesh.cell_node_at(element) * parts, cells}, load);
}

/// The cells of `grid`, continued beyond the domain, that hold a point inside or on their border.
std::vector<Coord> cells_at(const Mesh& mesh, const Box& grid, const Point& point);

/// Over the whole domain, as the fine mesh integrates them.
LoadTotals load_totals(const Domain& domain, const Problem& problem);

}  // namespace nnlod
