#include <gtest/gtest.h>

#include <numeric>

#include "core/error.hpp"
#include "random_aquifer.hpp"
#include "schemes/budget_readings.hpp"
#include "support/petsc_environment.hpp"
#include "volumes/volume_solver.hpp"

namespace nnlod {
namespace {

using Kind = RandomAquifer::Kind;
constexpr std::array kinds{Kind::linear, Kind::bounded, Kind::newton, Kind::standard};

int from_environment(const char* name, int otherwise) {
  const char* given = std::getenv(name);
  return given != nullptr ? std::stoi(given) : otherwise;
}

std::vector<double> budget_of(const Solution& solution) {
  std::vector<double> rows(budget_length(std::ssize(solution.boundary_inflow)));
  write_budget(solution, rows);
  return rows;
}

double imbalance(const Solution& solution) {
  const std::vector<double> rows = budget_of(solution);
  return std::abs(std::reduce(rows.begin(), rows.end())) /
         std::accumulate(rows.begin(), rows.end(), 0.0,
                         [](double sum, double row) { return sum + std::abs(row); });
}

std::vector<Solution> solve_on(const Comm& team, const RandomAquifer& aquifer, Detail detail, int merge = 1) {
  const auto solver = make_volume_solver(aquifer.domain, {aquifer.problem}, team, merge);
  return solver->solve(medium(aquifer.domain.mesh, solver->needed_slices(), aquifer), detail);
}

/// Of every kind of result.
double weighted(const std::vector<Solution>& solutions) {
  double sum = 0;
  for (const Solution& one : solutions) {
    sum += one.region_means[0] - 2 * one.region_means[1] + one.cell_values.values[5] +
           0.01 * (one.boundary_inflow[0] + 2 * one.boundary_inflow[1] - one.boundary_inflow[3] +
                   3 * one.well_inflow + 0.5 * one.storage_inflow);
  }
  return sum;
}

SolutionWeights weights_of_weighted() {
  SolutionWeights weights;
  weights.regions = {{0, 1}, {1, -2}};
  weights.cell_values = {{5, 1}};
  weights.boundary_inflow = {0.01, 0.02, 0, -0.01};
  weights.well_inflow = 0.03;
  weights.storage_inflow = 0.005;
  return weights;
}

/// Along a random direction: the gradient's error, over its size. NaN if the results jump within the step.
double gradient_gap(const RandomAquifer& aquifer, double step) {
  const Mesh& mesh = aquifer.domain.mesh;
  const auto solver = make_differentiable_volumes(aquifer.domain, aquifer.problem);
  const auto direction = noise(mesh, 5, 1, 0.5);
  const auto moved = [&](double by) -> Medium {
    return medium(mesh, solver->needed_slices(),
                  [&](const Coord& cell) { return aquifer(cell) + by * direction(cell); });
  };
  const auto result = [&](double by) { return weighted(solver->solve(moved(by), Detail::cell_values)); };
  const double middle = result(0), ahead = (result(step) - middle) / step,
               behind = (middle - result(-step)) / step;
  const double expected = (ahead + behind) / 2;
  solver->solve_for_gradient(moved(0));
  const std::vector weights(solution_count(aquifer.problem), weights_of_weighted());
  const std::vector<double> gradient = solver->gradient(moved(0), weights);
  double found = 0, size = 0;
  for (const Coord cell : mesh.cells()) {
    found += gradient[mesh.cells().index(cell)] * direction(cell);
    size += std::abs(gradient[mesh.cells().index(cell)] * direction(cell));
  }
  return std::abs(ahead - behind) > size ? NAN : std::abs(found - expected) / size;
}

}  // namespace

/// NNLOD_TEST_AQUIFERS and NNLOD_TEST_WIDTH ask for more and larger ones, and NNLOD_TEST_SEED for others.
TEST(Volumes, ConvergeOnRandomAquifersThatFallDry) {
  const int first = from_environment("NNLOD_TEST_SEED", 0),
            count = from_environment("NNLOD_TEST_AQUIFERS", 60);
  for (const Kind kind : {Kind::bounded, Kind::newton, Kind::standard}) {
    int with_dry_cells = 0;
    double steps = 0, most_steps = 0;
    for (int seed = first + Comm::world().rank(); seed < first + count; seed += Comm::world().size()) {
      SCOPED_TRACE(fmt::format("kind {}, seed {}", static_cast<int>(kind), seed));
      RandomAquifer aquifer(seed, kind, from_environment("NNLOD_TEST_WIDTH", 12));
      if (seed % 4 == 3) aquifer.add_history(true);
      const auto solver = make_volume_solver(aquifer.domain, {aquifer.problem}, Comm::self());
      std::vector<Solution> solutions;
      EXPECT_NO_THROW(solutions = solver->solve(medium(aquifer.domain.mesh, solver->needed_slices(), aquifer),
                                                Detail::cell_values));
      for (const Solution& solution : solutions) EXPECT_LT(imbalance(solution), 1e-5);
      if (solutions.empty() || aquifer.problem.history) continue;
      const std::vector<double>&heads = solutions[0].cell_values.values,
            &bottoms = aquifer.domain.mesh.geometry->bottom;
      with_dry_cells += std::ranges::equal(heads, bottoms, std::not_fn(std::less_equal<>())) ? 0 : 1;
      steps += solver->tallies().at("newton_steps");
      most_steps = std::max(most_steps, solver->tallies().at("newton_steps"));
    }
    EXPECT_TRUE(kind == Kind::bounded || Comm::world().sum(with_dry_cells) > count / 4);
    if (count > 60)
      fmt::print("{} with dry cells; {:.1f} steps, at most {}\n", with_dry_cells, steps / (0.75 * count),
                 most_steps);
  }
}

TEST(Volumes, GiveATeamTheResultsOfOneRank) {
  constexpr Detail all = Detail::cell_values | Detail::face_flows | Detail::fine | Detail::cell_nodes;
  const Comm world = Comm::world();
  const auto gap = [](std::vector<double> found, std::vector<double> expected) {
    for (auto* values : {&found, &expected})
      std::ranges::replace_if(
          *values, [](double x) { return std::isnan(x); }, -1.0);
    return relative_gap(found, expected, 1e-3);
  };
  for (int seed = 0; seed < 16 && world.size() > 1; ++seed) {
    SCOPED_TRACE(seed);
    RandomAquifer aquifer(seed, kinds[seed % 4], 7);
    if (seed % 3 == 0) aquifer.add_history(true);
    if (seed % 5 == 1) aquifer.domain.mesh.refine = 2;
    if (seed % 7 == 2) aquifer.domain.faces[0] = FaceType::dirichlet;
    const int merge = seed % 5 == 4 ? 2 : 1;
    const Detail detail = merge > 1 ? Detail::cell_values : all;
    const Solution found = solve_on(world, aquifer, detail, merge).back();
    const Solution expected = solve_on(Comm::self(), aquifer, detail, merge).back();
    EXPECT_LT(gap(budget_of(found), budget_of(expected)), 1e-5);
    EXPECT_LT(gap(found.coarse, expected.coarse), 1e-5);
    EXPECT_LT(gap(found.region_means, expected.region_means), 1e-5);
    EXPECT_LT(gap(world.all_gather<double>(found.cell_values.values), expected.cell_values.values), 1e-5);
    EXPECT_LT(gap(world.all_gather<double>(found.fine.values), expected.fine.values), 1e-5);
    for (int axis = 0; axis < 3; ++axis)
      EXPECT_LT(
          gap(world.all_gather<double>(found.face_flows[axis].values), expected.face_flows[axis].values),
          1e-5);
  }
}

TEST(Volumes, HaveTheGradientsOfFiniteDifferences) {
  int jumps = 0;
  for (int seed = Comm::world().rank(); seed < 32; seed += Comm::world().size()) {
    SCOPED_TRACE(seed);
    RandomAquifer aquifer(seed, kinds[seed % 4], 7);
    if (seed % 3 == 1) aquifer.add_history(true);
    if (seed % 5 == 2) aquifer.domain.mesh.refine = 2;
    const double gap = gradient_gap(aquifer, 1e-3);
    // The standard equations have several solutions where cells fall dry, and A may tip one into another.
    if (std::isnan(gap) && kinds[seed % 4] == Kind::standard) {
      ++jumps;
    } else {
      EXPECT_LT(gap, 2e-3);
    }
  }
  EXPECT_LE(Comm::world().sum(jumps), 2);
}

TEST(Volumes, HaveTheGradientsOfHistoriesUnderErrorControl) {
  for (int seed = Comm::world().rank(); seed < 3; seed += Comm::world().size()) {
    SCOPED_TRACE(seed);
    RandomAquifer aquifer(seed, kinds[seed], 6);
    aquifer.add_history(false);
    EXPECT_LT(gradient_gap(aquifer, 1e-2), 2e-2);
  }
}

}  // namespace nnlod
