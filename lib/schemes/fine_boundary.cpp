#include "schemes/fine_boundary.hpp"

#include "schemes/q1.hpp"

namespace nnlod {

FineBoundary::FineBoundary(const Discretization& discretization, const NodeGrid& grid)
    : mesh_(discretization.mesh), grid_(grid) {
  const Site& site = discretization.site;
  const Window inner = free_window(grid.nodes(), dirichlet_sides(discretization.faces));
  Box::Iterator position{grid.coord(0), grid.nodes().extent};
  for (Index i = 0; i < grid.count(); ++i, ++position) {
    if (!site.is_plain()) {
      const Site::Node node = site.node(*position, mesh_.refine);
      if (!node.active) inactive_.push_back(i);
      if (node.fixed > 0) fixed_.emplace_back(i, node);
      if (!node.is_free()) continue;
    }
    if (!inner.contains(*position)) on_faces_.push_back(i);
  }
  add_leaks(site, mesh_.refine);
}

void FineBoundary::add_leaks(const Site& site, int refine) {
  const Box cell_nodes = Box::cube(mesh_.dim, refine + 1);
  for (int b = 0; b < std::ssize(site.boundaries()); ++b) {
    if (site.boundaries()[b].kind != CellBoundary::Kind::leakage) continue;
    for (const CellBoundary::Cell& leaky : site.boundaries()[b].cells) {
      const Coord cell = mesh_.cells().coord(leaky.index);
      if (!site.is_active(cell)) continue;
      for (const Coord local : cell_nodes) {
        const Coord node = cell * cell_nodes.grown(-1).extent + local;
        double conductance = leaky.conductance;
        for (int axis = 0; axis < mesh_.dim; ++axis)
          conductance /= local[axis] % refine == 0 ? 2 * refine : refine;
        if (grid_.own().contains(node[mesh_.dim - 1]))
          leaks_.push_back({grid_.index(node), conductance, leaky.value, b});
      }
    }
  }
}

void FineBoundary::mark_held(HeldNodes& held) const {
  for (const Index node : on_faces_) held[node] = 1;
  for (const Index node : inactive_) held[node] = 1;
  for (const auto& [node, cells] : fixed_) held[node] = 1;
}

/// Visits the coarse nodes whose hats are not zero at a fine node, with their values there.
template <class Visit>
void FineBoundary::for_each_hat(Index node, const Visit& visit) const {
  const Coord at = grid_.coord(node), width = mesh_.fine_per_element();
  const Box coarse = mesh_.coarse_nodes();
  Coord first{};
  Point t{};
  for (int axis = 0; axis < mesh_.dim; ++axis) {
    first[axis] = at[axis] / width[axis];
    t[axis] = static_cast<double>(at[axis] - first[axis] * width[axis]) / width[axis];
  }
  for (int c = 0; c < mesh_.corners(); ++c) {
    if (const double value = hat(mesh_.dim, c, t); value > 0)
      visit(coarse.index(first + corner_offset(c)), value);
  }
}

/// `fine` must be 0 there before.
void FineBoundary::set_faces(std::span<const double> coarse, NodeArray<double>& fine) const {
  if (std::ranges::all_of(coarse, [](double value) { return value == 0; })) return;
  for (const Index node : on_faces_) {
    double sum = 0;
    for_each_hat(node, [&](Index at, double weight) { sum += weight * coarse[at]; });
    fine[node] = sum;
  }
}

void FineBoundary::prescribe(const CoarseProblem& problem, NodeArray<double>& u) const {
  for (const auto& [node, cells] : fixed_) u[node] = cells.value - problem.datum();
  set_faces(problem.boundary_values(), u);
}

void FineBoundary::weigh_reactions(std::span<const double> by_hat, std::span<const double> by_boundary,
                                   NodeArray<double>& weights) const {
  for (const auto& [node, cells] : fixed_) {
    weights[node] = 0;
    for (int k = 0; k < cells.fixed; ++k) weights[node] += by_boundary[cells.boundary[k]] / cells.fixed;
  }
  set_faces(by_hat, weights);
}

void FineBoundary::add_inflows(const NodeArray<double>& u, double datum,
                               const std::function<double(Index)>& reaction, std::span<double> by_hat,
                               std::span<double> by_boundary) const {
  for (const Index node : on_faces_) {
    const double inflow = reaction(node);
    for_each_hat(node, [&](Index coarse, double weight) { by_hat[coarse] += weight * inflow; });
  }
  for (const auto& [node, cells] : fixed_) {
    for (int k = 0; k < cells.fixed; ++k) by_boundary[cells.boundary[k]] += reaction(node) / cells.fixed;
  }
  for (const Leak& leak : leaks_)
    by_boundary[leak.boundary] += leak.conductance * (leak.value - datum - u[leak.node]);
}

}  // namespace nnlod
