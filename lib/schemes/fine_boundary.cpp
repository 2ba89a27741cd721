#include "schemes/fine_boundary.hpp"

#include "domain/window.hpp"

namespace nnlod {

FineBoundary::FineBoundary(const Domain& domain, const NodeGrid& grid) : leakage_(domain) {
  const Site& site = domain.site;
  const Window inner = free_window(grid.nodes(), dirichlet_sides(domain.faces));
  Box::Iterator position{grid.coord(0), grid.nodes().extent};
  for (Index i = 0; i < grid.count(); ++i, ++position) {
    if (!site.is_plain()) {
      const Site::Node node = site.node(*position, domain.mesh.refine);
      if (!node.active) inactive_.push_back(i);
      if (node.fixed > 0) fixed_.emplace_back(i, node);
      if (!node.is_free()) continue;
    }
    if (!inner.contains(*position)) on_faces_.push_back(i);
  }
  add_leaks(domain, grid);
}

void FineBoundary::add_leaks(const Domain& domain, const NodeGrid& grid) {
  const int dim = domain.mesh.dim, refine = domain.mesh.refine;
  const Box parts = Box::cube(dim, refine);
  for (int k = 0; k < std::ssize(leakage_.cells); ++k) {
    for (const Coord local : parts.nodes()) {
      const Coord node = leakage_.cells[k].cell * parts.extent + local;
      double conductance = leakage_.cells[k].conductance;
      for (int axis = 0; axis < dim; ++axis) conductance /= local[axis] % refine == 0 ? 2 * refine : refine;
      if (grid.own().contains(node[dim - 1])) leakage_.leaks.push_back({grid.index(node), conductance, k});
    }
  }
}

void FineBoundary::mark_held(HeldNodes& held) const {
  for (const Index node : on_faces_) held[node] = 1;
  for (const Index node : inactive_) held[node] = 1;
  for (const auto& [node, cells] : fixed_) held[node] = 1;
}

}  // namespace nnlod
