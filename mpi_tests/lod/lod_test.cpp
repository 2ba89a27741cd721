#include <gtest/gtest.h>
#include <hwy/targets.h>

#include <numeric>

#include "lod/base_source.hpp"
#include "lod/coarse_solver.hpp"
#include "lod/exact_source.hpp"
#include "observe/norms.hpp"
#include "observe/projected_fem.hpp"
#include "support/media.hpp"
#include "support/petsc_environment.hpp"

namespace nnlod {
namespace {

using LogField = std::function<double(const Coord&)>;

CoarseSolver lod_solver(const Discretization& discretization, const Problem& problem = {},
                        const Comm& team = Comm::world(), PatchPath path = PatchPath::condensed) {
  return {discretization, {problem}, make_exact_source(discretization, path), team};
}

std::vector<double> local_matrices(LocalMatrixSource& source, const Discretization& discretization,
                                   const LogField& z) {
  const Range elements = Comm::world().share(discretization.mesh.elements().count());
  std::vector<double> rows(elements.size() * discretization.row_length(), -1);
  source.compute(medium(discretization.mesh, source.needed_slices(elements), z), elements, rows);
  return rows;
}

double worst_row_gap(std::span<const double> got, std::span<const double> expected, Index length) {
  double worst = 0;
  for (std::size_t first = 0; first < expected.size(); first += length) {
    worst = std::max(worst, relative_gap(got.subspan(first, length), expected.subspan(first, length)));
  }
  return worst;
}

/// The reconstructed solution against the fine FEM one, relative.
FineNorms lod_error(const Discretization& discretization, const Problem& problem, const LogField& z) {
  const Comm world = Comm::world();
  const Mesh& mesh = discretization.mesh;
  const Slab reference =
      solve_one(*make_fine_solver(discretization, discretization.interpolation, {problem}, world), mesh, z,
                Detail::fine)
          .fine;
  CoarseSolver solver = lod_solver(discretization, problem);
  Slab error = solve_one(solver, mesh, z, Detail::fine).fine;
  for (std::size_t i = 0; i < error.values.size(); ++i) error.values[i] -= reference.values[i];
  const Medium field = medium(mesh, cell_slices_for_norms(mesh, world), z);
  const FineNorms missed = fine_norms(discretization, field, error, world),
                  whole = fine_norms(discretization, field, reference, world);
  return {missed.l2 / whole.l2, missed.energy / whole.energy};
}

/// A unit drop along an axis.
std::pair<FaceTypes, Problem> flow_along(int axis, int dim) {
  FaceTypes faces{};
  for (int face = 0; face < 2 * dim; ++face)
    faces[face] = face / 2 == axis ? FaceType::dirichlet : FaceType::neumann;
  Problem problem{0.0, {}, {}};
  problem.face_values[2 * axis] = 1.0;
  return {faces, problem};
}

}  // namespace

TEST(PgLod, BothPathsAndAnyRankCountAgree) {
  for (int seed = 0; seed < 36; ++seed) {
    SCOPED_TRACE(seed);
    const Discretization discretization = random_discretization(seed);
    const Mesh& mesh = discretization.mesh;
    const Problem problem{1.0, {1.0, -2.0, 0.5, 0.0, 3.0, 1.0}, {}};
    const LogField z = noise(mesh, seed, 2);
    const bool condense_on_team = seed % 2 == 0;
    CoarseSolver alone = lod_solver(discretization, problem, Comm::self(),
                                    condense_on_team ? PatchPath::assembled : PatchPath::condensed);
    CoarseSolver team = lod_solver(discretization, problem, Comm::world(),
                                   condense_on_team ? PatchPath::condensed : PatchPath::assembled);
    const Solution expected = solve_one(alone, mesh, z, Detail::fine),
                   got = solve_one(team, mesh, z, Detail::fine);

    const Range mine = Comm::world().share(mesh.elements().count());
    const Index length = discretization.row_length();
    EXPECT_LT(
        worst_row_gap(team.local_matrices(),
                      alone.local_matrices().subspan(mine.begin * length, mine.size() * length), length),
        1e-10);
    EXPECT_LT(relative_gap(got.coarse, expected.coarse), 1e-9);
    EXPECT_LT(relative_gap(got.inflow, expected.inflow), 1e-9);
    EXPECT_LT(relative_gap(got.fine.values, expected.fine.view(got.fine.slices), 1), 1e-9);
    EXPECT_NEAR(got.localization, expected.localization, 1e-9);
    EXPECT_EQ(std::ssize(alone.matrix().all_nodes().data), CoarseMatrix::entry_count(discretization));
  }
}

TEST(CoarseOperator, AdjointsGiveTheResponseToFurtherLoads) {
  for (int seed = 0; seed < 6; ++seed) {
    const Discretization discretization = random_discretization(seed);
    CoarseSolver solver = lod_solver(discretization);
    const Index nodes =
        std::ssize(solve_one(solver, discretization.mesh, noise(discretization.mesh, seed, 2)).coarse);
    std::vector<double> load(nodes), functional(nodes);
    for (Index i = 0; i < nodes; ++i) {
      load[i] = Random(1).uniform(i);
      functional[i] = Random(2).uniform(i);
    }
    const std::vector<double> u = solver.factored().solve(load, std::vector<double>(nodes));
    const std::vector<double> z = solver.factored().solve_adjoint(functional);
    const double response = std::inner_product(u.begin(), u.end(), functional.begin(), 0.0);
    EXPECT_NEAR(std::inner_product(z.begin(), z.end(), load.begin(), 0.0), response, 1e-11 * response);
  }
}

TEST(PgLod, SharedStripsMatchTheAssembledPathWithEveryInstructionSet) {
  std::vector<Discretization> cases{{{{2, {9, 6, 1}, {5, 3, 1}, 2}}, 2},
                                    {{{2, {10, 8, 1}, {2, 2, 1}, 1}}, 3},
                                    {{{3, {6, 4, 2}, {2, 2, 2}, 1}}, 2}};
  cases[0].faces[1] = cases[0].faces[2] = cases[1].faces[0] = cases[2].faces[5] = FaceType::neumann;
  for (const Discretization& discretization : cases) {
    const auto z = noise(discretization.mesh, 3, 2);
    const std::vector<double> expected =
        local_matrices(*make_exact_source(discretization, PatchPath::assembled), discretization, z);
    for (const auto target : hwy::SupportedAndGeneratedTargets()) {
      hwy::SetSupportedTargetsForTest(target);
      const auto source = make_exact_source(discretization, PatchPath::condensed);
      EXPECT_LT(
          worst_row_gap(local_matrices(*source, discretization, z), expected, discretization.row_length()),
          1e-10)
          << hwy::TargetName(target);
    }
    hwy::SetSupportedTargetsForTest(0);
  }
}

TEST(PgLod, ScalesWithTheCoefficientAtHighContrast) {
  const Discretization discretization{{{2, {5, 4, 1}, {3, 3, 1}, 2}}, 1};
  const double spread = std::log(1e3);
  const double tiny = 1e-13;
  CoarseSolver plain = lod_solver(discretization);
  const Solution expected = solve_one(plain, discretization.mesh, noise(discretization.mesh, 1, spread));
  for (const PatchPath path : {PatchPath::condensed, PatchPath::assembled}) {
    CoarseSolver scaled = lod_solver(discretization, {tiny, {}, {}}, Comm::world(), path);
    const Solution got =
        solve_one(scaled, discretization.mesh, noise(discretization.mesh, 1, spread, std::log(tiny)));
    EXPECT_LT(relative_gap(got.coarse, expected.coarse), 1e-9);
  }
}

TEST(PgLod, RefusesAContrastThatLeavesNoDigits) {
  const Discretization discretization{{{2, {4, 4, 1}, {4, 4, 1}, 2}}, 1};
  CoarseSolver solver = lod_solver(discretization);
  EXPECT_THROW(solve_one(solver, discretization.mesh, noise(discretization.mesh, 1, 100)), SolveError);
  EXPECT_NO_THROW(solve_one(solver, discretization.mesh, noise(discretization.mesh, 1, 1)));
}

TEST(PgLod, IsExactWithoutSourcesWhenPatchesCoverTheDomain) {
  for (int seed = 0; seed < 9; ++seed) {
    Discretization discretization = random_discretization(seed);
    const Mesh& mesh = discretization.mesh;
    discretization.layers = *std::max_element(mesh.coarse.begin(), mesh.coarse.end());
    Problem problem;
    std::tie(discretization.faces, problem) = flow_along(mesh.dim - 1, mesh.dim);
    const LogField z = noise(mesh, seed, 2);
    EXPECT_LT(lod_error(discretization, problem, z).energy, 1e-9) << seed;
    CoarseSolver solver = lod_solver(discretization, problem);
    const Solution fem = solve_one(
        *make_fine_solver(discretization, discretization.interpolation, {problem}, Comm::world()), mesh, z);
    EXPECT_LT(relative_gap(solve_one(solver, mesh, z).coarse, fem.coarse), 1e-9) << seed;
  }
}

TEST(PgLod, LocalizationErrorDecaysWithTheLayers) {
  Discretization discretization{{{2, {12, 12, 1}, {4, 4, 1}, 1}}};
  Problem problem;
  std::tie(discretization.faces, problem) = flow_along(0, 2);
  double previous = 1;
  for (discretization.layers = 1; discretization.layers <= 4; ++discretization.layers) {
    const double error = lod_error(discretization, problem, noise(discretization.mesh, 3, 1.5)).energy;
    EXPECT_LT(error, previous / 2.5) << discretization.layers;
    previous = error;
  }
}

TEST(PgLod, ConvergesAtLeastAtItsOrdersInARoughMedium) {
  const auto error = [](int elements) {
    const Discretization discretization{{{2, {elements, elements, 1}, {48 / elements, 48 / elements, 1}, 1}},
                                        4};
    return lod_error(discretization, {}, noise(discretization.mesh, 3, 1.5));
  };
  const FineNorms coarser = error(4), finer = error(8);
  EXPECT_GT(std::log2(coarser.energy / finer.energy), 1);
  EXPECT_GT(std::log2(coarser.l2 / finer.l2), 2);
}

TEST(EffectivePermeability, OfLayersIsTheHarmonicMeanAcrossAndTheArithmeticMeanAlong) {
  for (int dim = 1; dim <= 3; ++dim) {
    Discretization discretization{
        {{dim, Box::cube(dim, 3).extent, Box::cube(dim, 2).extent, 1, {2, dim > 1 ? 0.5 : 1, 1}}}, 2};
    const std::array<double, 6> a{1, 30, 0.2, 5, 8, 0.5};
    const LogField z = [&](const Coord& cell) { return std::log(a[cell[0]]); };
    double arithmetic = 0, resistance = 0;
    for (const double value : a) {
      arithmetic += value / 6;
      resistance += 1 / value / 6;
    }
    for (int axis = 0; axis < dim; ++axis) {
      Problem problem;
      std::tie(discretization.faces, problem) = flow_along(axis, dim);
      CoarseSolver lod = lod_solver(discretization, problem);
      const auto fem =
          make_fine_solver(discretization, discretization.interpolation, {problem}, Comm::world());
      for (SampleSolver* solver : {static_cast<SampleSolver*>(&lod), fem.get()}) {
        EXPECT_NEAR(solve_one(*solver, discretization.mesh, z).effective_permeability.value_or(0),
                    axis == 0 ? 1 / resistance : arithmetic, 1e-9);
      }
    }
  }
}

TEST(BaseSource, MatchesExactPgLodOnTheCoefficientGrid) {
  for (int seed = 0; seed < 60; ++seed) {
    Discretization discretization = random_discretization(seed);
    if (seed == 1) discretization.mesh.coarse = {19, 80, 1};
    const LogField z = noise(discretization.mesh, seed, 2, seed % 4 == 0 ? -100 : 0);
    const auto exact = make_exact_source(base_discretization(discretization));
    EXPECT_LT(worst_row_gap(local_matrices(*make_base_source(discretization), discretization, z),
                            local_matrices(*exact, discretization, z), discretization.row_length()),
              2e-4)
        << seed;
  }
}

TEST(BaseSource, StaysRightWhereSinglePrecisionFails) {
  const Discretization discretization{{{2, {6, 5, 1}, {4, 4, 1}, 1}}};
  const LogField z = noise(discretization.mesh, 1, 11);
  EXPECT_LT(worst_row_gap(local_matrices(*make_base_source(discretization), discretization, z),
                          local_matrices(*make_exact_source(discretization), discretization, z),
                          discretization.row_length()),
            1e-2);
}

}  // namespace nnlod
