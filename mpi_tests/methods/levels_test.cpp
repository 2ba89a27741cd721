#include <gtest/gtest.h>

#include "field/blocks.hpp"
#include "methods/levels/coarsened.hpp"
#include "methods/levels/level.hpp"
#include "schemes/fine_solver.hpp"
#include "support/petsc_environment.hpp"
#include "support/sites.hpp"

namespace nnlod {
namespace {

/// A probe and all inflows.
ObservedCase question_of(const Discretization& discretization, const Problem& problem, const Point& probe) {
  const Mesh& mesh = discretization.mesh;
  ObservedCase question{discretization, problem, {{"probe", {}, probe, probe}}, Detail::fine};
  for (int face = 0; face < 2 * mesh.dim; ++face)
    question.quantities.push_back(
        {"face", [face](const Solution& solution) { return solution.inflow[face]; }});
  for (std::size_t k = 0; k < discretization.site.boundaries().size(); ++k)
    question.quantities.push_back(
        {"boundary", [k](const Solution& solution) { return solution.boundary_inflow[k]; }});
  return question;
}

std::vector<double> reading_of(Level& level, const Slab& field) {
  // Other media fill the lanes before it.
  std::vector<Medium> media(3, Slab(field.whole));
  media[2].log_coefficient = field;
  std::vector<double> readings(3 * level.output_size);
  level.read(media, readings);
  return {readings.end() - level.output_size, readings.end()};
}

void expect_near(std::span<const double> found, std::span<const double> expected) {
  ASSERT_EQ(found.size(), expected.size());
  for (std::size_t i = 0; i < found.size(); ++i) {
    if (std::isnan(expected[i])) {
      EXPECT_TRUE(std::isnan(found[i])) << i;
    } else {
      EXPECT_NEAR(found[i], expected[i], 1e-5 * (1 + std::abs(expected[i]))) << i;
    }
  }
}

std::unique_ptr<Level> fine_level(const ObservedCase& question) {
  const Comm team = Comm::world();
  return make_level({question}, make_fine_solver(question.discretization, {question.problem}, team),
                    question.discretization.mesh.refine, team);
}

TEST(CoarsenedLevel, IsTheFineSolverOnTheMergedCells) {
  for (int seed = 0; seed < 12; ++seed) {
    SCOPED_TRACE(seed);
    Discretization small = random_discretization(seed);
    small.mesh.refine = 1;
    small.interpolation = Interpolation::l2;
    small.anisotropy = {1, 3, 0.5};
    Discretization large = small;
    large.mesh.cells_per_element = small.mesh.cells_per_element * Box::cube(small.mesh.dim, 2).extent;
    large.mesh.refine = 3;
    const Expression curved("value", "50 + x * x", small.mesh.dim);
    const Point point{0.3 * small.mesh.size[0], 0.4 * small.mesh.size[1], 0.6 * small.mesh.size[2]};
    const Problem problem{0.7, {curved, curved, curved, curved, curved, curved}, {{point, 2}}};
    ObservedCase on_small = question_of(small, problem, point), on_large = question_of(large, problem, point);
    on_small.readout = on_large.readout = Detail::coarse;
    const Slab field = medium(small.mesh, {0, small.mesh.cells().slice_count()}, noise(small.mesh, seed, 2));
    const std::vector<double> expected = reading_of(*fine_level(on_small), field);
    for (const bool in_lanes : {true, false})
      expect_near(reading_of(*make_coarsened_level({on_large}, 2, in_lanes, Comm::world()), field), expected);
  }
}

TEST(CoarsenedLevel, SolvesSitesAlikeInLanesAndOnTeams) {
  for (int seed = 0; seed < 20; ++seed) {
    SCOPED_TRACE(seed);
    RandomSite site(seed);
    site.discretization.mesh.refine = 1;
    const ObservedCase question =
        question_of(site.discretization, site.problem, site.problem.wells[0].position);
    const Slab& field = site.whole.log_coefficient;
    const Index coarse = question.discretization.mesh.coarse_nodes().count();
    const std::vector<double> unmerged =
        reading_of(*make_coarsened_level({question}, 1, true, Comm::world()), field);
    const std::vector<double> expected = reading_of(*fine_level(question), field);
    expect_near(std::span(unmerged).subspan(coarse), std::span(expected).subspan(coarse));

    const int factor = 2 + seed % 3;
    const Slab means = block_means(field, field.slices, merged(field.whole, factor));
    const std::vector<double> reading =
        reading_of(*make_coarsened_level({question}, factor, true, Comm::world()), means);
    expect_near(reading, reading_of(*make_coarsened_level({question}, factor, false, Comm::world()), means));
    for (std::size_t i = 0; i < reading.size(); ++i)
      EXPECT_EQ(std::isnan(reading[i]), std::isnan(expected[i])) << i;
  }
}

TEST(TensorMap, KeepsMultilinearFunctionsBetweenAnyGrids) {
  const auto on = [](const Box& cells) {
    Slab values(cells.nodes());
    for (const Coord node : values.whole) {
      values[node] = 1;
      for (int axis = 0; axis < cells.dim; ++axis)
        values[node] *= axis + 2.0 * node[axis] / cells.extent[axis];
    }
    return values;
  };
  const Box first{3, {7, 2, 5}}, second{3, {3, 9, 4}};
  for (const auto& [from, to] : {std::pair(first, second), std::pair(second, first)}) {
    for (TensorMap map : {TensorMap::interpolation(from, to), TensorMap::projection(from, to)}) {
      std::vector<double> result(to.nodes().count());
      map.apply(on(from).values, on(from).slices, result);
      expect_near(result, on(to).values);
    }
  }
}

}  // namespace
}  // namespace nnlod
