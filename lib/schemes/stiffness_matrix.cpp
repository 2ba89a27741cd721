#include "schemes/stiffness_matrix.hpp"

#include "schemes/q1.hpp"

namespace nnlod {

CellMatrix::CellMatrix(const Domain& domain) : domain_(domain) {
  const Mesh& mesh = domain.mesh;
  for (int part = 0; part < 4; ++part) {
    Point along{};
    if (part < 3) along[part] = 1;
    const double width = 1.0 / mesh.refine;
    const SmallMatrix unit = part < 3 ? cell_stiffness(mesh.dim, mesh.spacing(mesh.fine_cells()), along)
                                      : cell_mass(mesh.dim, {width, width, width});
    for (int i = 0; i < unit.rows; ++i) {
      for (int j = 0; j < unit.rows; ++j) entries_[i * 8 + j][part] = unit(i, j);
    }
  }
}

CellMatrix::Factors CellMatrix::factors(const Medium& medium, const Coord& cell) const {
  const Point a = domain_.conductivity(medium, cell);
  double conductance = 0;
  for (const Site::Term& term : domain_.site.leakage(cell)) conductance += term.conductance;
  return {a[0], a[1], a[2], conductance * leakage_share(medium, cell)};
}

double CellMatrix::leakage_share(const Medium& medium, const Coord& cell) const {
  // Over the cell's own conduction. Rounding errors grow with this ratio, and leave some six digits.
  constexpr double largest_ratio = 1e9;
  double conductance = 0;
  for (const Site::Term& term : domain_.site.leakage(cell)) conductance += term.conductance;
  if (conductance == 0) return 1;
  const Point a = domain_.conductivity(medium, cell);
  return std::min(1.0, largest_ratio * entry({a[0], a[1], a[2], 0}, 0, 0) / conductance);
}

CsrMatrix assemble_stiffness(const Domain& domain, const Medium& medium, const NodeSet& free, Range rows) {
  const Mesh& mesh = domain.mesh;
  const CellMatrix cell_matrix(domain);
  const Box cells = mesh.fine_cells();
  const Box stencil = Box::cube(mesh.dim, 3);
  const Coord centre = corner_offset(mesh.corners() - 1);

  CsrMatrix matrix;
  matrix.order = free.count();
  matrix.rows = rows;
  matrix.indices.reserve(rows.size() * stencil.count());
  matrix.data.reserve(rows.size() * stencil.count());
  // Consecutive rows mostly meet the same coefficient cells.
  std::array<Coord, 8> known_cells{};
  known_cells.fill({-1, -1, -1});
  std::array<CellMatrix::Factors, 8> known_factors{};
  for (Index row = rows.begin; row < rows.end; ++row) {
    const Coord node = free.coord(row);
    std::array<double, 27> entries{};
    for (int i = 0; i < mesh.corners(); ++i) {
      const Coord cell = node - corner_offset(i);
      if (!cells.contains(cell)) continue;
      if (cell / mesh.refine != known_cells[i]) {
        known_cells[i] = cell / mesh.refine;
        known_factors[i] = cell_matrix.factors(medium, known_cells[i]);
      }
      for (int j = 0; j < mesh.corners(); ++j) {
        entries[stencil.index(centre - corner_offset(i) + corner_offset(j))] +=
            cell_matrix.entry(known_factors[i], i, j);
      }
    }
    for (const Coord offset : stencil) {
      const Coord neighbour = node + offset - centre;
      if (free.contains(neighbour)) matrix.append(free.index(neighbour), entries[stencil.index(offset)]);
    }
    matrix.end_row();
  }
  return matrix;
}

}  // namespace nnlod
