#include "observe/coarse_functionals.hpp"

#include <cmath>
#include <map>

#include "core/error.hpp"
#include "domain/window.hpp"
#include "schemes/q1.hpp"

namespace nnlod {

NodalFunctional box_average(const Domain& domain, const Box& grid, const Point& low, const Point& high) {
  // In cells. A box this thin is flat, and takes the cells on both sides of a border that it lies on.
  constexpr double tolerance = 1e-8;
  const Mesh& mesh = domain.mesh;
  const Point from = mesh.position_in(grid, low), to = mesh.position_in(grid, high);
  Window cells{{}, {mesh.dim}};
  std::array<bool, 3> flat{};
  for (int axis = 0; axis < mesh.dim; ++axis) {
    flat[axis] = to[axis] - from[axis] < 4 * tolerance;
    const double margin = flat[axis] ? tolerance : -tolerance;
    const auto cell_at = [&](double x) { return std::clamp(static_cast<int>(x), 0, grid.extent[axis] - 1); };
    cells.origin[axis] = cell_at(from[axis] - margin);
    cells.box.extent[axis] = cell_at(to[axis] + margin) - cells.origin[axis] + 1;
  }
  const int refine = std::max(grid.extent[0] / mesh.cells().extent[0], 1);
  std::vector<double> weights(cells.box.nodes().count());
  double total = 0;
  for (const Coord offset : cells.box) {
    const Coord cell = cells.origin + offset;
    if (!domain.site.is_active(cell / refine)) continue;
    double share = 1;
    Point middle{};
    for (int axis = 0; axis < mesh.dim; ++axis) {
      const double begin = std::clamp(from[axis] - cell[axis], 0.0, 1.0);
      const double end = std::clamp(to[axis] - cell[axis], 0.0, 1.0);
      share *= flat[axis] ? 1 : end - begin;
      middle[axis] = (begin + end) / 2;
    }
    total += share;
    for (int c = 0; c < mesh.corners(); ++c)
      weights[cells.box.nodes().index(offset + corner_offset(c))] += share * hat(mesh.dim, c, middle);
  }
  if (total == 0) throw InputError("it meets no active cell; move it into the active region");
  NodalFunctional functional;
  for (const Coord offset : cells.box.nodes()) {
    const double weight = weights[cells.box.nodes().index(offset)] / total;
    if (weight != 0) functional.terms.emplace_back(grid.nodes().index(cells.origin + offset), weight);
  }
  return functional;
}

NodalFunctional box_average(const Domain& domain, const Point& low, const Point& high) {
  const Mesh& mesh = domain.mesh;
  if (domain.site.is_plain() && !mesh.has_narrow_elements())
    return box_average(domain, mesh.elements(), low, high);
  std::map<Index, double> weights;
  double constant = 0;
  for (const auto& [index, weight] : box_average(domain, mesh.cells(), low, high).terms) {
    const Coord node = mesh.cells().nodes().coord(index);
    if (const Site::Node state = domain.site.node(node, 1); state.fixed > 0) {
      constant += weight * state.value;
      continue;
    }
    Coord element{};
    Point t{};
    for (int axis = 0; axis < mesh.dim; ++axis) {
      element[axis] = std::min(node[axis] / mesh.cells_per_element[axis], mesh.coarse[axis] - 1);
      t[axis] = 1.0 * (node[axis] - element[axis] * mesh.cells_per_element[axis]) /
                mesh.cells_of(element).extent[axis];
    }
    for (int c = 0; c < mesh.corners(); ++c)
      weights[mesh.coarse_nodes().index(element + corner_offset(c))] += weight * hat(mesh.dim, c, t);
  }
  return {{weights.begin(), weights.end()}, constant};
}

}  // namespace nnlod
