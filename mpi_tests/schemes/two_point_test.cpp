#include "schemes/two_point.hpp"

#include <gtest/gtest.h>

#include "observe/projected_fem.hpp"
#include "support/media.hpp"

namespace nnlod {
namespace {

using LogCoefficient = std::function<double(const Coord&)>;

double lower_bound(const Discretization& discretization, int axis, const LogCoefficient& z) {
  TwoPointFlowCell cell(discretization, axis, Comm::world());
  return cell.permeability(medium(discretization.mesh, cell.needed_slices(), z));
}

double upper_bound(Discretization discretization, int axis, const LogCoefficient& z) {
  for (int face = 0; face < 2 * discretization.mesh.dim; ++face)
    discretization.faces[face] = face / 2 == axis ? FaceType::dirichlet : FaceType::neumann;
  Problem problem{0.0, {}, {}};
  problem.face_values[2 * Index{axis}] = 1.0;
  return solve_one(*make_fine_solver(discretization, {problem}, Comm::world()), discretization.mesh, z)
      .effective_permeability.value_or(NAN);
}

}  // namespace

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
