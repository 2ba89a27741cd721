#include <gtest/gtest.h>
#include <hwy/targets.h>

#include "lod/coarse_operator.hpp"
#include "lod/exact_source.hpp"
#include "support/media.hpp"
#include "support/petsc_environment.hpp"

namespace nnlod {
namespace {

/// The local matrices of all elements, and a load and boundary values.
struct CoarseCase {
  Discretization discretization;
  std::vector<double> rows, load, prescribed;

  CoarseCase(const Discretization& given, int seed, double level = 0) : discretization(given) {
    const Mesh& mesh = given.mesh;
    const Range all{0, mesh.elements().count()};
    rows.resize(all.size() * given.row_length());
    make_exact_source(given)->compute(
        medium(mesh, {0, mesh.cells().slice_count()}, noise(mesh, seed, 2, level)), all, rows);
    for (Index node = 0; node < mesh.coarse_nodes().count(); ++node) {
      load.push_back(std::exp(level) * Random(seed).normal(2 * node));
      prescribed.push_back(Random(seed).normal(2 * node + 1));
    }
  }

  std::vector<double> solve(CoarseOperator& system) const {
    const Range mine = Comm::world().share(discretization.mesh.elements().count());
    system.factor(std::span(rows).subspan(mine.begin * discretization.row_length(),
                                          mine.size() * discretization.row_length()));
    return system.solve(load, prescribed);
  }
  std::vector<double> by_pivoted_lu() const {
    CoarseOperator system(discretization, Comm::world(), CoarseMethod::sparse);
    return solve(system);
  }

  /// With a tiny diagonal and random signs, the matrix needs pivoting and is far from any diffusion.
  CoarseCase needing_pivots() const {
    CoarseCase wild = *this;
    const Index nodes = discretization.patch_nodes().count();
    for (Index k = 0; k < std::ssize(rows); ++k) {
      const Coord own = Coord{1, 1, 0} + corner_offset(static_cast<int>(k / nodes % 4));
      const bool on_diagonal = discretization.patch_nodes().coord(k % nodes) == own;
      if (rows[k] != 0) wild.rows[k] = (on_diagonal ? 1e-12 : 1) * Random(5).normal(k);
    }
    return wild;
  }

  /// S u, element by element.
  std::vector<double> plain_product(const std::vector<double>& u) const {
    const Box nodes = discretization.mesh.coarse_nodes();
    std::vector<double> product(u.size());
    auto entry = rows.begin();
    for (const Coord element : discretization.mesh.elements()) {
      for (int c = 0; c < discretization.mesh.corners(); ++c) {
        for (const Coord offset : discretization.patch_nodes()) {
          const Coord node = discretization.patch_origin(element) + offset;
          if (nodes.contains(node))
            product[nodes.index(node)] += *entry * u[nodes.index(element + corner_offset(c))];
          ++entry;
        }
      }
    }
    return product;
  }
};

Discretization plain_box(const Coord& coarse, int layers) {
  const int dim = coarse[2] > 1 ? 3 : 2;
  Discretization result{{{dim, coarse, Box::cube(dim, 2).extent, 1}}, layers};
  for (int axis = 0; axis < dim; ++axis) result.mesh.size[axis] = coarse[axis];
  result.faces[1] = result.faces[2] = FaceType::neumann;
  return result;
}

}  // namespace

TEST(CoarseOperator, TheBandAndTheProductMatchPlainOnesWithEveryInstructionSet) {
  for (int seed = 0; seed < 12; ++seed) {
    const CoarseCase test(seed == 0 ? plain_box({17, 9, 1}, 2) : random_discretization(seed), seed);
    const std::vector<double> expected = test.by_pivoted_lu();
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
      SCOPED_TRACE(testing::Message() << hwy::TargetName(target) << ", seed " << seed);
      hwy::SetSupportedTargetsForTest(target);
      CoarseOperator system(test.discretization, Comm::world(), CoarseMethod::band);
      EXPECT_LT(relative_gap(test.solve(system), expected), 1e-11);
      EXPECT_EQ(system.method(), CoarseMethod::band);
      EXPECT_LT(relative_gap(system.apply(test.load), test.plain_product(test.load)), 1e-13);
    }
    hwy::SetSupportedTargetsForTest(0);
  }
}

TEST(CoarseOperator, TheIterationMatchesAPivotedLuInAnyUnits) {
  Discretization with_hole = plain_box({24, 21, 1}, 2);
  const Box cells = with_hole.mesh.cells();
  std::vector<std::uint8_t> active;
  for (const Coord cell : cells) active.push_back(std::hypot(cell[0] - 20, cell[1] - 25) > 8 ? 1 : 0);
  with_hole.site = Site(cells, active, {});
  double level = -30;
  for (const Discretization& discretization :
       {plain_box({37, 30, 1}, 2), plain_box({7, 6, 5}, 1), plain_box({40, 1, 1}, 1), with_hole}) {
    const CoarseCase test(discretization, 1, level);
    CoarseOperator system(discretization, Comm::world(), CoarseMethod::iteration);
    EXPECT_LT(relative_gap(test.solve(system), test.by_pivoted_lu()), 1e-10) << level;
    EXPECT_EQ(system.method(), CoarseMethod::iteration) << level;
    level += 20;
  }
}

TEST(CoarseOperator, PivotingTakesOverWhereTheFirstMethodFailsAndOnlyForThatSample) {
  const CoarseCase good(plain_box({14, 12, 1}, 1), 1), wild = good.needing_pivots();
  CoarseCase broken = good;
  broken.rows[broken.rows.size() / 2 + 5 * good.discretization.row_length() + 5] = NAN;
  for (const CoarseMethod method : {CoarseMethod::band, CoarseMethod::iteration}) {
    CoarseOperator system(good.discretization, Comm::world(), method);
    EXPECT_LT(relative_gap(wild.solve(system), wild.by_pivoted_lu()), 1e-10);
    EXPECT_EQ(system.method(), CoarseMethod::sparse);
    EXPECT_THROW(broken.solve(system), SolveError);
    EXPECT_LT(relative_gap(good.solve(system), good.by_pivoted_lu()), 1e-10);
    EXPECT_EQ(system.method(), method);
  }
}

TEST(CoarseOperator, PivotingTakesOverOnlyWithMemoryOnEveryRankAndClaimsItOnce) {
  const Comm world = Comm::world();
  const CoarseCase good(plain_box({14, 12, 1}, 1), 1), wild = good.needing_pivots();
  share_memory(world.same_node(), 0);
  for (const CoarseMethod method : {CoarseMethod::band, CoarseMethod::iteration}) {
    CoarseOperator system(good.discretization, world, method);
    MemoryClaim rest;
    const double all = world.rank() + 1 == world.size() ? 1e15 : 0;
    rest.resize(all);
    EXPECT_THROW(wild.solve(system), SolveError);
    EXPECT_THROW(system.solve_adjoint(wild.load), SolveError);
    EXPECT_LT(relative_gap(good.solve(system), good.by_pivoted_lu()), 1e-10);
    rest.resize(0);
    wild.solve(system);
    rest.resize(all);
    EXPECT_LT(relative_gap(wild.solve(system), wild.by_pivoted_lu()), 1e-10);
  }
}

TEST(MemoryClaim, TakesOnlyWhatIsNeitherCountedNorClaimed) {
  const Comm node = Comm::world().same_node();
  // Other processes change what is available, so the room is taken as it comes.
  const double each = node.min(available_memory()) / node.size();
  share_memory(node, 0.6 * each);
  const double room = MemoryClaim::room();
  EXPECT_NEAR(room, 0.4 * each, 0.1 * each);
  {
    MemoryClaim first;
    first.resize(0.75 * room);
    const MemoryClaim moved = std::move(first);
    EXPECT_NEAR(MemoryClaim::room(), 0.25 * room, 1);
    EXPECT_NEAR(MemoryClaim::room(1e6), 0.25 * room + 1e6, 1);
  }
  EXPECT_NEAR(MemoryClaim::room(), room, 1);
  share_memory(node, 0);
}

TEST(CoarseOperator, LargeSystemsIterateByDefault) {
  EXPECT_EQ(coarse_method({}), CoarseMethod::band);
  EXPECT_EQ(coarse_method(plain_box({256, 256, 1}, 2)), CoarseMethod::iteration);
  EXPECT_EQ(coarse_method(plain_box({32, 32, 32}, 1)), CoarseMethod::iteration);
}

}  // namespace nnlod
