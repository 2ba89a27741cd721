#include "schemes/two_point.hpp"

#include <gtest/gtest.h>

#include "core/error.hpp"
#include "observe/projected_fem.hpp"
#include "support/sites.hpp"

namespace nnlod {
namespace {

using LogCoefficient = std::function<double(const Coord&)>;

double lower_bound(Domain domain, int axis, const LogCoefficient& z) {
  for (int face = 0; face < 2 * domain.mesh.dim; ++face)
    domain.faces[face] = face / 2 == axis ? FaceType::dirichlet : FaceType::neumann;
  PermeabilityBounds bounds(domain, axis, Comm::world(), false);
  return bounds.complete(medium(domain.mesh, bounds.needed_slices(), z), 1).lower;
}

double upper_bound(Discretization discretization, int axis, const LogCoefficient& z) {
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face)
    discretization.faces[face] = face / 2 == axis ? FaceType::dirichlet : FaceType::neumann;
  Problem problem{0.0, {}, {}};
  problem.face_values[2 * Index{axis}] = 1.0;
  return solve_one(*make_fine_solver(discretization, discretization.interpolation, {problem}, Comm::world()),
                   discretization.mesh, z)
      .effective_permeability.value_or(NAN);
}

/// Two-point volumes with a dense matrix, straight from the definition. A fixed cell's row is that of a huge
/// leak.
std::vector<double> plain_volumes(const RandomSite& site) {
  const Domain& domain = site.discretization;
  const Mesh& mesh = domain.mesh;
  const Box cells = mesh.fine_cells();
  const Point h = mesh.spacing(cells);
  const double volume = h[0] * h[1] * h[2];
  SmallMatrix matrix(static_cast<int>(cells.count()), static_cast<int>(cells.count())), u(matrix.rows, 1);
  const auto resistance = [&](const Coord& cell, int axis) {
    return h[axis] * h[axis] / (2 * volume * domain.conductivity(site.whole, cell / mesh.refine)[axis]);
  };
  for (const Coord cell : cells) {
    const Index i = cells.index(cell);
    const Coord whole = cell / mesh.refine;
    const auto leak = [&](double conductance, double value) {
      matrix(i, i) += conductance;
      u(i, 0) += conductance * value;
    };
    if (domain.site.is_active(whole))
      u(i, 0) += volume * (0.7 + (*site.problem.cell_source)[mesh.cells().index(whole)]);
    if (const Site::Term* term = domain.site.fixed(whole)) leak(1e30, term->value);
    for (const Site::Term& term : domain.site.leakage(whole))
      leak(term.conductance / std::pow(mesh.refine, mesh.dim), term.value);
    for (int face = 0; face < 2 * mesh.dim; ++face) {
      Coord other = cell;
      other[face / 2] += face % 2 == 0 ? -1 : 1;
      if (cells.contains(other)) {
        const double conductance = 1 / (resistance(cell, face / 2) + resistance(other, face / 2));
        matrix(i, i) += conductance;
        matrix(i, cells.index(other)) = -conductance;
      } else if (domain.faces[face] == FaceType::dirichlet) {
        leak(1 / resistance(cell, face / 2), site.problem.face_values[face]({}));
      } else if (domain.site.is_active(whole)) {
        u(i, 0) += site.problem.face_values[face]({}) * volume / h[face / 2];
      }
    }
    if (!domain.site.is_active(whole)) leak(1, 0);
  }
  u(cells.index(site.well_node - corner_offset(mesh.corners() - 1)), 0) += site.problem.wells[0].rate;
  solve_positive_definite(matrix, u);
  return u.values;
}

}  // namespace

TEST(TwoPoint, SolvesSitesAsADenseMatrixDoes) {
  int solved = 0;
  for (int seed = 0; seed < 30; ++seed) {
    SCOPED_TRACE(seed);
    RandomSite site(seed);
    const Mesh& mesh = site.discretization.mesh;
    if (mesh.fine_cells().count() > 400) continue;
    for (int axis = 0; axis < mesh.dim; ++axis)
      site.problem.wells[0].position[axis] -= 0.3 * mesh.spacing(mesh.fine_cells())[axis];
    std::optional<TwoPointSolver> solver;
    try {
      solver.emplace(site.discretization, std::vector{site.problem}, Comm::world());
    } catch (const InputError&) {
      EXPECT_TRUE(site.discretization.site.has_inactive());
      continue;
    }
    solver->factor(site.part(solver->needed_slices()));
    EXPECT_LT(budget_gap(solver->solve(0)), 1e-7);
    const VolumeGrid& grid = solver->grid();
    const std::vector<double> found =
        Comm::world().all_gather(std::span(solver->values().data(), grid.own().size()));
    const std::vector<double> expected = plain_volumes(site);
    for (const Coord cell : mesh.fine_cells()) {
      const bool is_active = site.discretization.site.is_active(cell / mesh.refine);
      EXPECT_EQ(grid.conducts(cell / mesh.refine), is_active);
      EXPECT_NEAR(is_active ? found[grid.node_of(cell)] + solver->datum() : 0,
                  expected[mesh.fine_cells().index(cell)], 1e-7);
    }
    ++solved;
  }
  EXPECT_GT(solved, 15);
}

TEST(TwoPoint, GivesTheHarmonicMeanAcrossLayersAndTheArithmeticOneAlongThem) {
  for (int dim = 1; dim <= 3; ++dim) {
    Discretization layered{{{dim, Box::cube(dim, 3).extent, Box::cube(dim, 1).extent, 7, {2, 1, 1}}}};
    layered.anisotropy = {5, 0.5, 0.1};
    for (int across = 0; across < dim; ++across) {
      const auto z = [&](const Coord& cell) { return std::log(1e-13 * (1 + cell[across] * cell[across])); };
      for (int axis = 0; axis < dim; ++axis) {
        const double mean = axis == across ? 3 / (1 + 0.5 + 0.2) : 8.0 / 3;
        EXPECT_NEAR(lower_bound(layered, axis, z) / (1e-13 * layered.anisotropy[axis]), mean, 1e-9);
      }
    }
  }
}

TEST(TwoPoint, BoundsACheckerboardFromBelowAndRisesWithRefinement) {
  const auto z = [](const Coord& cell) { return (cell[0] + cell[1]) % 2 * std::log(100.0); };
  double before = 0;
  for (const int refine : {1, 4, 32}) {
    const Discretization board{{{2, {2, 2, 1}, {1, 1, 1}, refine}}};
    const double lower = lower_bound(board, 0, z);
    EXPECT_GT(lower, before);
    EXPECT_LT(lower, 10);
    EXPECT_GT(upper_bound(board, 0, z), 10);
    before = lower;
  }
  EXPECT_NEAR(lower_bound({{2, {2, 2, 1}, {1, 1, 1}, 1}}, 1, [](const Coord&) { return 0; }), 1, 1e-12);
}

TEST(TwoPoint, NeverExceedsTheUpperBound) {
  for (int seed = 0; seed < 18; ++seed) {
    const Discretization discretization = random_discretization(seed);
    const auto z = noise(discretization.mesh, seed, 3);
    const int axis = seed / 3 % discretization.mesh.dim;
    EXPECT_LE(lower_bound(discretization, axis, z), upper_bound(discretization, axis, z) * (1 + 1e-9))
        << seed;
  }
}

TEST(TwoPoint, FlowsOnlyThroughFacesOfActiveCells) {
  Discretization site{{{2, {3, 3, 1}, {1, 1, 1}, 20}}};
  const auto uniform = [](const Coord&) { return 0; };
  site.site = Site(site.mesh.cells(), std::vector<std::uint8_t>{1, 1, 1, 0, 0, 0, 0, 1, 0});
  EXPECT_NEAR(lower_bound(site, 0, uniform), 1.0 / 3, 1e-10);
  site.site = Site(site.mesh.cells(), std::vector<std::uint8_t>{1, 0, 0, 0, 1, 0, 0, 0, 1});
  EXPECT_EQ(lower_bound(site, 0, uniform), 0);
}

}  // namespace nnlod
