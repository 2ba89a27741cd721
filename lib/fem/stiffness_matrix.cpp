#include "fem/stiffness_matrix.hpp"

#include <cmath>

#include "fem/q1.hpp"

namespace nnlod {

Slab coefficient_of(const Slab& log_coefficient) {
  Slab coefficient = log_coefficient;
  for (double& value : coefficient.values) value = std::exp(value);
  return coefficient;
}

CsrMatrix assemble_stiffness(const Mesh& mesh, const Slab& coefficient, const Window& free, Range rows) {
  const SmallMatrix stiffness = cell_stiffness(mesh.dim, mesh.spacing(mesh.fine_cells()));
  const Box cells = mesh.fine_cells();
  const Box stencil = Box::cube(mesh.dim, 3);
  const Coord centre = corner_offset(mesh.corners() - 1);

  CsrMatrix matrix;
  matrix.order = free.box.count();
  matrix.rows = rows;
  matrix.indices.reserve(rows.size() * stencil.count());
  matrix.data.reserve(rows.size() * stencil.count());
  for (Index row = rows.begin; row < rows.end; ++row) {
    const Coord node = free.coord(row);
    std::array<double, 27> entries{};
    for (int i = 0; i < mesh.corners(); ++i) {
      const Coord cell = node - corner_offset(i);
      if (!cells.contains(cell)) continue;
      const double a = coefficient[cell / mesh.refine];
      for (int j = 0; j < mesh.corners(); ++j) {
        entries[stencil.index(centre - corner_offset(i) + corner_offset(j))] += a * stiffness(i, j);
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
