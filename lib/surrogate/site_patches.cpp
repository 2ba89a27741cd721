#include "surrogate/site_patches.hpp"

#include "observe/coarse_nodes.hpp"

namespace nnlod {

std::vector<PatchKind> patch_kinds(const Discretization& discretization) {
  const Box elements = discretization.mesh.elements();
  const Box cells{elements.dim, discretization.mesh.cells_per_element};
  const Site& site = discretization.site;
  std::vector<PatchKind> kinds(elements.count(), PatchKind::network);
  if (site.is_plain()) return kinds;
  for (const Coord element : elements) {
    bool special = false;
    for (const Coord offset : cells) {
      const Coord cell = element * cells.extent + offset;
      special =
          special || !site.is_active(cell) || site.fixed(cell) != nullptr || !site.leakage(cell).empty();
    }
    if (!special) continue;
    for (const Coord offset : discretization.patch_elements()) {
      const Coord centre = discretization.patch_origin(element) + offset;
      if (elements.contains(centre)) kinds[elements.index(centre)] = PatchKind::exact;
    }
  }
  for (const Coord element : elements) {
    if (!active_cell_in(discretization, element)) kinds[elements.index(element)] = PatchKind::inactive;
  }
  return kinds;
}

Slab fill_inactive(const Site& site, Slab log_coefficient) {
  const Box& cells = log_coefficient.whole;
  const Range held = log_coefficient.points();
  // The others only have to be of the right size.
  double typical = 0;
  for (Index i = held.begin; i < held.end; ++i) {
    if (!site.is_active(cells.coord(i))) continue;
    typical = log_coefficient[cells.coord(i)];
    break;
  }
  for (Index i = held.begin; i < held.end; ++i) {
    const Coord cell = cells.coord(i);
    if (site.is_active(cell)) continue;
    double sum = 0, count = 0;
    for (const Coord offset : Box::cube(cells.dim, 3)) {
      const Coord other = cell + offset - corner_offset((1 << cells.dim) - 1);
      if (!cells.contains(other) || !held.contains(cells.index(other)) || !site.is_active(other)) continue;
      sum += log_coefficient[other];
      ++count;
    }
    log_coefficient[cell] = count > 0 ? sum / count : typical;
  }
  return log_coefficient;
}

}  // namespace nnlod
