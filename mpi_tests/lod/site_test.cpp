#include <gtest/gtest.h>

#include "lod/coarse_solver.hpp"
#include "lod/exact_source.hpp"
#include "observe/coarse_functionals.hpp"
#include "support/petsc_environment.hpp"
#include "support/sites.hpp"

namespace nnlod {
namespace {

Solution lod_solution(const RandomSite& site, PatchPath path, const Comm& team) {
  CoarseSolver solver(site.discretization, {Problem{}, site.problem},
                      make_exact_source(site.discretization, path), team);
  return solver.solve(site.part(solver.needed_slices()), Detail::fine).at(1);
}

}  // namespace

TEST(SitePgLod, IsThePlainFineSolveWhenPatchesCoverTheDomain) {
  const Comm world = Comm::world();
  for (int seed = world.rank(); seed < 60; seed += world.size()) {
    SCOPED_TRACE(seed);
    RandomSite site(seed);
    site.discretization.layers = std::ranges::max(site.discretization.mesh.coarse);
    const Solution got =
        lod_solution(site, seed % 8 < 6 ? PatchPath::condensed : PatchPath::assembled, Comm::self());
    const PlainSolve expected(site, got.fine);
    EXPECT_LT(relative_gap(nan_as_zero(got.fine.values), expected.u), 1e-9);
    EXPECT_LT(relative_gap(got.boundary_inflow, expected.inflow, 1), 1e-7);
    EXPECT_LT(budget_gap(got), 1e-7);
    EXPECT_EQ(got.well_inflow, -2);
    const Mesh& mesh = site.discretization.mesh;
    for (const Coord node : mesh.coarse_nodes()) {
      EXPECT_EQ(std::isnan(got.coarse[mesh.coarse_nodes().index(node)]),
                expected.u[mesh.fine_nodes().index(node * mesh.fine_per_element())] == 0);
    }
  }
}

TEST(SitePgLod, BothPathsAndAnyRankCountAgreeAndCloseTheBudget) {
  for (int seed = 100; seed < 130; ++seed) {
    SCOPED_TRACE(seed);
    RandomSite site(seed);
    site.discretization.layers = 1 + seed % 2;
    site.discretization.source_correctors = seed % 5 != 1;
    const bool condense_on_team = seed % 4 < 2;
    const Solution expected =
        lod_solution(site, condense_on_team ? PatchPath::assembled : PatchPath::condensed, Comm::self());
    const Solution got =
        lod_solution(site, condense_on_team ? PatchPath::condensed : PatchPath::assembled, Comm::world());
    EXPECT_LT(relative_gap(nan_as_zero(got.coarse), nan_as_zero(expected.coarse)), 1e-8);
    EXPECT_LT(
        relative_gap(nan_as_zero(got.fine.values), nan_as_zero(expected.fine.view(got.fine.slices)), 50),
        1e-8);
    EXPECT_LT(relative_gap(got.inflow, expected.inflow, 1), 1e-7);
    EXPECT_LT(relative_gap(got.boundary_inflow, expected.boundary_inflow, 1), 1e-7);
    EXPECT_LT(budget_gap(got), 1e-7);
    EXPECT_TRUE(std::isfinite(got.localization));
  }
}

TEST(SitePgLod, AChannelOfActiveCellsConductsByItsShareOfTheSection) {
  Discretization discretization{{{2, {4, 3, 1}, {3, 3, 1}, 2, {2, 3, 1}, {100, 200, 0}}}, 4};
  discretization.faces[2] = discretization.faces[3] = FaceType::neumann;
  discretization.anisotropy = {5, 0.1, 1};
  const Box cells = discretization.mesh.cells();
  std::vector<std::uint8_t> active;
  for (const Coord cell : cells) active.push_back(cell[1] == 2 || cell[1] == 3 ? 1 : 0);
  discretization.site = Site(cells, active);
  const Problem flow{0.0, {Expression(1.0)}, {}};
  CoarseSolver solver(discretization, {flow}, make_exact_source(discretization), Comm::world());
  const Solution solution = solve_one(solver, discretization.mesh, [](const Coord&) { return 0; });
  EXPECT_NEAR(solution.effective_permeability.value_or(0), 5 * 2.0 / 9, 1e-10);
  const Point on_bank{100.3, 200 + 4.0 / 3, 0};
  EXPECT_NEAR(box_average(discretization, on_bank, on_bank)(solution), 0.85, 1e-10);
  EXPECT_NEAR(box_average(discretization, {100.1, 200, 0}, {101.1, 203, 0})(solution), 0.7, 1e-10);
  EXPECT_THROW(box_average(discretization, {100, 202, 0}, {102, 203, 0}), InputError);
}

TEST(Site, FindsARegionThatNothingFixes) {
  const Mesh mesh{2, {1, 1, 1}, {4, 3, 1}, 1};
  FaceTypes faces{};
  std::fill_n(faces.begin() + 1, 3, FaceType::neumann);
  // The second cell of the middle row hangs on a corner; the last column is an island.
  const std::vector<std::uint8_t> active{1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1};
  EXPECT_EQ(unfixed_cells(mesh, faces, Site(mesh.cells(), active)).at(0), (Coord{3, 1, 0}));
  const auto with_leak = [&](double conductance) {
    return Site(mesh.cells(), active, {{"drain", CellBoundary::Kind::leakage, {{11, 0, conductance}}}});
  };
  EXPECT_FALSE(unfixed_cells(mesh, faces, with_leak(0)).empty());
  EXPECT_TRUE(unfixed_cells(mesh, faces, with_leak(1)).empty());
}

}  // namespace nnlod
