#include <fmt/core.h>
#include <gtest/gtest.h>

#include <numeric>

#include "lod/element_projection.hpp"
#include "observe/coarse_nodes.hpp"
#include "observe/projected_fem.hpp"
#include "schemes/stiffness_matrix.hpp"
#include "support/media.hpp"

namespace nnlod {
namespace {

/// Inactive cells that leave the rest connected, and scattered fixed and leaky ones.
Discretization random_site(int seed) {
  const int dim = 2 + seed % 2;
  const Coord coarse = dim == 2 ? Coord{5, 4, 1} : Coord{3, 2, 2};
  Discretization made{{{dim, coarse, Box::cube(dim, 3).extent, dim == 2 ? 3 : 1 + seed / 2 % 2, {3, 2, 1}}}};
  std::fill_n(made.faces.begin() + seed % 3, 2 * dim - seed % 3, FaceType::neumann);
  made.anisotropy = {1, 0.3, 0.1};
  made.interpolation = seed % 4 < 2 ? Interpolation::l2 : Interpolation::weighted;
  std::vector<std::uint8_t> active;
  std::vector<CellBoundary> boundaries{{"lake", CellBoundary::Kind::fixed, {}},
                                       {"river", CellBoundary::Kind::leakage, {}}};
  for (const Coord cell : made.mesh.cells()) {
    const Index index = made.mesh.cells().index(cell);
    const double draw = Random(seed).derive(1).uniform(index);
    active.push_back(cell[0] % 2 == 1 && cell[1] > 1 && draw < 0.7 ? 0 : 1);
    if (active.back() == 1 && draw > 0.98) boundaries[0].cells.push_back({index, 50 + 9 * draw});
    if (active.back() == 1 && draw > 0.9)
      boundaries[1].cells.push_back({index, 40 + 20 * draw, 30 * (draw - 0.9)});
  }
  made.site = Site(made.mesh.cells(), active, boundaries);
  return made;
}

Medium tensor_medium(const Mesh& mesh, Range slices, int seed) {
  Medium made = medium(mesh, slices, noise(mesh, seed, 2));
  for (int axis = 0; seed % 3 > 0 && axis < mesh.dim; ++axis)
    made.log_tensor.push_back(medium(mesh, slices, noise(mesh, seed + 100 * axis, 2)));
  return made;
}

/// K u - load at the free nodes for a source of 1, cell by cell.
double largest_residual(const Discretization& discretization, const Medium& whole,
                        const std::vector<double>& u) {
  const Mesh& mesh = discretization.mesh;
  const Box nodes = mesh.fine_nodes();
  const CellMatrix matrix(discretization);
  const Point h = mesh.spacing(mesh.fine_cells());
  std::vector<double> residual(u.size());
  for (const Coord cell : mesh.fine_cells()) {
    if (!discretization.site.is_active(cell / mesh.refine)) continue;
    double load = h[0] * h[1] * h[2];
    for (const Site::Term& leak : discretization.site.leakage(cell / mesh.refine))
      load += leak.conductance * leak.value / std::pow(mesh.refine, mesh.dim);
    const CellMatrix::Factors factors = matrix.factors(whole, cell / mesh.refine);
    for (int i = 0; i < mesh.corners(); ++i) {
      double& sum = residual[nodes.index(cell + corner_offset(i))];
      sum -= load / mesh.corners();
      for (int j = 0; j < mesh.corners(); ++j)
        sum += matrix.entry(factors, i, j) * u[nodes.index(cell + corner_offset(j))];
    }
  }
  double largest = 0;
  for (const Coord node : nodes) {
    const Site::Node kind = discretization.site.node(node, mesh.refine);
    const double value = u[nodes.index(node)];
    EXPECT_EQ(std::isnan(value), !kind.active);
    const bool on_dirichlet = dirichlet_faces_at(nodes, discretization.faces, node) > 0;
    const double miss =
        kind.fixed > 0 ? value - kind.value : (on_dirichlet ? value : residual[nodes.index(node)]);
    if (kind.active) largest = std::max(largest, std::abs(miss));
  }
  return largest;
}

/// I_H u by the element's tables.
std::vector<double> projected(const Discretization& discretization, const Medium& whole,
                              const std::vector<double>& u) {
  const Mesh& mesh = discretization.mesh;
  const FineElement element(discretization);
  ElementProjection projection(element, discretization.interpolation, discretization.site);
  std::vector<double> values(mesh.coarse_nodes().count()), weights(values.size());
  for (const Coord at : mesh.elements()) {
    projection.set_element(whole, at);
    for (int c = 0; c < mesh.corners(); ++c) {
      const Index corner = mesh.coarse_nodes().index(at + corner_offset(c));
      weights[corner] += projection.weights()[c];
      for (const Coord node : element.nodes) {
        const double value = u[mesh.fine_nodes().index(at * mesh.fine_per_element() + node)];
        if (!std::isnan(value))
          values[corner] += projection.functionals()(element.nodes.index(node), c) * value;
      }
    }
  }
  std::ranges::transform(values, weights, values.begin(), std::divides());
  return values;
}

}  // namespace

TEST(FineSolver, SolvesSitesOnEveryPathAndClosesTheirBudget) {
  for (int seed = 0; seed < 12; ++seed) {
    const Discretization discretization = random_site(seed);
    const Mesh& mesh = discretization.mesh;
    const Medium whole = tensor_medium(mesh, {0, mesh.cells().slice_count()}, seed);
    for (const SolverPath path :
         {SolverPath::elimination, SolverPath::geometric, SolverPath::aggregated, SolverPath::assembled}) {
      SCOPED_TRACE(fmt::format("seed {}, path {}", seed, static_cast<int>(path)));
      const Comm team = path == SolverPath::elimination ? Comm::self() : Comm::world();
      const auto solver =
          make_fine_solver(discretization, discretization.interpolation, {Problem{}}, team, path);
      const Solution solution =
          solver->solve(tensor_medium(mesh, solver->needed_slices(), seed), Detail::fine).at(0);
      const std::vector<double> u = team.all_gather<double>(solution.fine.values);
      EXPECT_LT(largest_residual(discretization, whole, u), 1e-8);
      EXPECT_NEAR(std::accumulate(solution.inflow.begin(), solution.inflow.end(), solution.source_inflow) +
                      solution.boundary_inflow.at(0) + solution.boundary_inflow.at(1),
                  0, 1e-7);

      const std::vector<double> expected = projected(discretization, whole, u);
      const NodeSet free = free_coarse_nodes(discretization);
      for (Index i = 0; i < free.count(); ++i) {
        const Index node = mesh.coarse_nodes().index(free.coord(i));
        EXPECT_NEAR(solution.coarse_function()[node], expected[node], 1e-7);
      }
    }
  }
}

}  // namespace nnlod
