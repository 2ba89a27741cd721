#include "surrogate/site_patches.hpp"

#include "lod/element_widths.hpp"
#include "observe/coarse_nodes.hpp"

namespace nnlod {

std::vector<bool> patches_holding(const Discretization& discretization, const std::vector<bool>& marked) {
  const Box elements = discretization.mesh.elements();
  std::vector<bool> holds(marked.size());
  for (const Coord element : elements) {
    if (!marked[elements.index(element)]) continue;
    for (const Coord offset : discretization.patch_elements()) {
      const Coord centre = discretization.patch_origin(element) + offset;
      if (elements.contains(centre)) holds[elements.index(centre)] = true;
    }
  }
  return holds;
}

std::vector<PatchKind> patch_kinds(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Box elements = mesh.elements();
  const Site& site = discretization.site;
  std::vector<PatchKind> kinds(elements.count(), PatchKind::network);
  if (site.is_plain() && !mesh.has_narrow_elements()) return kinds;
  std::vector<bool> is_special;
  for (const Coord element : elements) {
    bool special = is_narrow(mesh, element);
    for (const Coord offset :
         discretization.is_ordinary(element) ? Box{mesh.dim, {}} : mesh.cells_of(element)) {
      const Coord cell = element * mesh.cells_per_element + offset;
      special =
          special || !site.is_active(cell) || site.fixed(cell) != nullptr || !site.leakage(cell).empty();
    }
    is_special.push_back(special);
  }
  const std::vector<bool> is_exact = patches_holding(discretization, is_special);
  for (Index e = 0; e < elements.count(); ++e) {
    if (is_exact[e])
      kinds[e] = active_cell_in(discretization, elements.coord(e)) ? PatchKind::exact : PatchKind::inactive;
  }
  return kinds;
}

Slab fill_narrow_elements(const Mesh& mesh, const Slab& log_coefficient) {
  const Box cells = mesh.cells(), whole = whole_elements(mesh).cells();
  Range slices = log_coefficient.slices;
  if (slices.end == cells.slice_count()) slices.end = whole.slice_count();
  Slab filled(whole, slices);
  const Window held = window_of(whole, slices);
  double* next = filled.values.data();
  for (const Coord offset : held.box) {
    Coord cell = held.origin + offset;
    for (int axis = 0; axis < cells.dim; ++axis) cell[axis] = std::min(cell[axis], cells.extent[axis] - 1);
    *next++ = log_coefficient[cell];
  }
  return filled;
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
