#include "observe/projected_fem.hpp"

#include <gtest/gtest.h>

#include <numeric>

#include "lod/coarse_problem.hpp"
#include "observe/coarse_functionals.hpp"
#include "observe/norms.hpp"
#include "schemes/medium_survey.hpp"
#include "support/media.hpp"
#include "support/petsc_environment.hpp"

namespace nnlod {
namespace {

double uniform_medium(const Coord& /*cell*/) { return 0; }

/// The error of the nodal values for u = sin(pi x) exp(y), with Neumann data on the y faces.
double manufactured_error(int refine) {
  const Comm world = Comm::world();
  Discretization discretization{{{2, {3, 2, 1}, {2, 3, 1}, refine, {1, 0.5, 1}}}};
  discretization.faces[2] = discretization.faces[3] = FaceType::neumann;
  Problem problem;
  problem.source = Expression("f", "(pi^2 - 1) * sin(pi * x) * exp(y)", 2);
  problem.face_values[2] = Expression("g", "-sin(pi * x)", 2);
  problem.face_values[3] = Expression("g", "sin(pi * x) * exp(y)", 2);
  const Mesh& mesh = discretization.mesh;
  Slab error = solve_one(*make_fine_solver(discretization, discretization.interpolation, {problem}, world),
                         mesh, uniform_medium, Detail::fine)
                   .fine;
  const Expression exact("u", "sin(pi * x) * exp(y)", 2);
  const Point h = mesh.spacing(mesh.fine_cells());
  for (Index i = error.points().begin; i < error.points().end; ++i) {
    const Coord node = error.whole.coord(i);
    error[node] -= exact({node[0] * h[0], node[1] * h[1], 0});
  }
  return fine_norms({mesh}, medium(mesh, cell_slices_for_norms(mesh, world), uniform_medium), error, world)
      .l2;
}

}  // namespace

TEST(FineSolver, ConvergesAtSecondOrder) {
  EXPECT_NEAR(std::log2(manufactured_error(2) / manufactured_error(4)), 2, 0.05);
}

TEST(FineSolver, EliminationAgreesWithDistributedMultigridAndConservesMass) {
  for (int seed = 0; seed < 24; ++seed) {
    SCOPED_TRACE(seed);
    const Discretization discretization = random_discretization(seed);
    const Mesh& mesh = discretization.mesh;
    Problem problem;
    problem.face_values = {1.0, -2.0, 0.5, 0.0, 3.0, 1.0};
    problem.wells = {{{0.3, mesh.dim > 1 ? mesh.size[1] : 0, 0}, 2}};
    const auto z = noise(mesh, seed, 3);
    const Solution direct = solve_one(*make_fine_solver(discretization, discretization.interpolation,
                                                        {problem}, Comm::self(), SolverPath::elimination),
                                      mesh, z, Detail::fine);
    const Solution iterated =
        solve_one(*make_fine_solver(discretization, discretization.interpolation, {problem}, Comm::world(),
                                    mesh.dim == 1 ? SolverPath::assembled : SolverPath::geometric),
                  mesh, z, Detail::fine);
    EXPECT_LT(relative_gap(iterated.coarse, direct.coarse), 1e-9);
    EXPECT_LT(relative_gap(iterated.inflow, direct.inflow), 1e-8);
    EXPECT_LT(relative_gap(iterated.fine.values, direct.fine.view(iterated.fine.slices), 1), 1e-9);
    const double produced = mesh.size[0] * mesh.size[1] * mesh.size[2] + 2;
    EXPECT_NEAR(std::accumulate(direct.inflow.begin(), direct.inflow.end(), 0.0), -produced, 1e-9);
  }
}

TEST(FineSolver, CoarseGridsFindTheValueBehindASteepShell) {
  Discretization cube{{{3, {1, 1, 1}, {45, 45, 45}, 1}}};
  std::fill(cube.faces.begin() + 2, cube.faces.end(), FaceType::neumann);
  const auto shell = [](const Coord& cell) {
    const int distance = std::max({std::abs(cell[0] - 22), std::abs(cell[1] - 22), std::abs(cell[2] - 22)});
    return distance == 3 ? -std::log(9e6) : 0;
  };
  const Comm world = Comm::world();
  const Range slices = world.share(cube.mesh.fine_nodes().slice_count());
  const Jumps jumps =
      survey_medium(cube, medium(cube.mesh, cell_slices_under(cube.mesh, slices), shell), slices, world)
          .jumps;
  EXPECT_NEAR(jumps.largest, 9e6, 1e-6);
  EXPECT_NEAR(jumps.steep_share * 3 * 45 * 45 * 45, 6 * (7 * 7 + 5 * 5), 1e-9);

  // By symmetry, the values at mirrored nodes add up to 1.
  const Slab u =
      solve_one(*make_fine_solver(cube, cube.interpolation, {{0.0, {1.0}, {}}}, world, SolverPath::geometric),
                cube.mesh, shell, Detail::fine)
          .fine;
  double worst = 0;
  for (Index i = u.points().begin; i < u.points().end; ++i) {
    const Coord node = u.whole.coord(i);
    worst = std::max(worst, std::abs(u[node] + u[{45 - node[0], node[1], node[2]}] - 1));
  }
  EXPECT_LT(worst, 1e-8);
}

TEST(FineSolver, TellsATerracedIslandFromAPitAndFindsTheValueOnBoth) {
  Discretization square{{{2, {1, 1, 1}, {225, 225, 1}, 1}}};
  std::fill(square.faces.begin() + 2, square.faces.end(), FaceType::neumann);
  const Comm world = Comm::world();
  const Range slices = world.share(square.mesh.fine_nodes().slice_count());
  for (const double step : {1e4, 1e-4}) {
    const auto terraces = [step](const Coord& cell) {
      return std::log(step) * std::max(4 - std::max(std::abs(cell[0] - 112), std::abs(cell[1] - 112)) / 3, 0);
    };
    const MediumSurvey survey = survey_medium(
        square, medium(square.mesh, cell_slices_under(square.mesh, slices), terraces), slices, world);
    EXPECT_NEAR(std::log10(survey.contrast), 16, 1e-9);
    EXPECT_NEAR(std::log10(survey.prominence), step > 1 ? 16 : 0, 1e-5);
    EXPECT_EQ(survey.jumps.may_have_islands, step > 1);

    // By symmetry, the values at mirrored nodes add up to 1.
    const Slab u = solve_one(*make_fine_solver(square, square.interpolation, {{0.0, {1.0}, {}}}, world),
                             square.mesh, terraces, Detail::fine)
                       .fine;
    double worst = 0;
    for (Index i = u.points().begin; i < u.points().end; ++i) {
      const Coord node = u.whole.coord(i);
      worst = std::max(worst, std::abs(u[node] + u[{225 - node[0], node[1], 0}] - 1));
    }
    EXPECT_LT(worst, 1e-8) << step;
  }
}

TEST(FineSolver, GivesTheGreensFunctionOfAWellOnALine) {
  const Discretization line{{{1, {4, 1, 1}, {2, 1, 1}, 2}}};
  const Problem problem{0.0, {}, {{{0.3, 0, 0}, 5}}};
  const Solution solution = solve_one(*make_fine_solver(line, line.interpolation, {problem}, Comm::world()),
                                      line.mesh, uniform_medium, Detail::fine);
  for (Index i = solution.fine.slices.begin; i < solution.fine.slices.end; ++i) {
    const double x = static_cast<double>(i) / 16;
    EXPECT_NEAR(solution.fine[solution.fine.whole.coord(i)], 5 * std::min(x * 0.7, 0.3 * (1 - x)), 1e-11);
  }
  EXPECT_NEAR(solution.inflow[0], -3.5, 1e-10);
}

TEST(FineSolver, TakesItsDataFromTheFineMeshWhateverTheCoarseOne) {
  Problem problem{Expression("f", "exp(-((x - 0.3)^2 + (y - 0.3)^2) / 8e-4) / (8e-4 * pi)", 2), {}, {}};
  problem.face_values = {Expression("g", "y > 0.51 && y < 0.55 ? 1 : 0", 2), 0.0, 0.0,
                         Expression("g", "sin(40 * x)", 2)};
  const auto solve = [&](int elements) {
    Discretization square{{{2, {elements, elements, 1}, {24 / elements, 24 / elements, 1}, 2}}};
    square.faces[3] = FaceType::neumann;
    return solve_one(*make_fine_solver(square, square.interpolation, {problem}, Comm::world()), square.mesh,
                     noise(square.mesh, 1, 2), Detail::fine);
  };
  const Solution expected = solve(24);
  EXPECT_NEAR(expected.source_inflow, 1, 1e-6);
  EXPECT_NEAR(std::accumulate(expected.inflow.begin(), expected.inflow.end(), expected.source_inflow), 0,
              1e-9);
  for (const int elements : {1, 3}) {
    const Solution found = solve(elements);
    EXPECT_LT(relative_gap(found.fine.values, expected.fine.values), 1e-12);
    EXPECT_LT(relative_gap(found.inflow, expected.inflow), 1e-12);
  }
}

TEST(CoarseFunctions, NormsAndAveragesAreExactForBilinearFunctions) {
  const Mesh mesh{2, {4, 3, 1}, {2, 1, 1}, 3, {2, 3, 1}};
  std::vector<double> xy;
  for (const Coord node : mesh.coarse_nodes()) xy.push_back(0.5 * node[0] * node[1]);
  EXPECT_NEAR(coarse_l2_norm(mesh, xy), std::sqrt(24.0), 1e-13);
  EXPECT_NEAR(box_average({mesh}, {2, 1.25, 0}, {2, 1.25, 0})(xy), 2.5, 1e-14);
  EXPECT_NEAR(box_average({mesh}, {0.2, 1, 0}, {1.7, 3, 0})(xy), 0.95 * 2, 1e-14);

  const Comm world = Comm::world();
  Slab fine(mesh.fine_nodes(), world.share(mesh.fine_nodes().slice_count()));
  for (Index i = fine.points().begin; i < fine.points().end; ++i) {
    const Coord node = fine.whole.coord(i);
    fine[node] = node[0] / 12.0 * node[1] / 3.0;
  }
  const Medium z =
      medium(mesh, cell_slices_for_norms(mesh, world), [](const Coord&) { return std::log(4.0); });
  const FineNorms norms = fine_norms({mesh}, z, fine, world);
  EXPECT_NEAR(norms.l2, std::sqrt(24.0), 1e-12);
  EXPECT_NEAR(norms.energy, std::sqrt(4 * 26.0), 1e-12);
}

TEST(CoarseProblem, NodesOnTwoDirichletFacesTakeTheMean) {
  const Mesh mesh{2, {2, 2, 1}, {2, 2, 1}, 1};
  Problem problem;
  problem.face_values[0] = 1.0;
  EXPECT_EQ(CoarseProblem({{mesh}}, problem, Comm::world()).boundary_values(),
            (std::vector<double>{0.5, 0, 0, 1, 0, 0, 0.5, 0, 0}));
  EXPECT_TRUE(conflicting_faces({{mesh}}, problem));
  problem.face_values[0] = Expression("g", "sin(pi * y)", 2);
  EXPECT_FALSE(conflicting_faces({{mesh}}, problem));
}

}  // namespace nnlod
