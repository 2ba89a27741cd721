#include <gtest/gtest.h>

#include "field/blocks.hpp"
#include "methods/levels/coarsened.hpp"
#include "methods/levels/level.hpp"
#include "observe/projected_fem.hpp"
#include "support/petsc_environment.hpp"
#include "support/sites.hpp"

namespace nnlod {
namespace {

/// A probe and all inflows.
ObservedCase case_of(const Discretization& discretization, const Problem& problem, const Point& probe) {
  const Mesh& mesh = discretization.mesh;
  ObservedCase observed{discretization, problem, {{"probe", {}, probe, probe}}, Detail::fine};
  for (int face = 0; face < 2 * mesh.dim; ++face)
    observed.quantities.push_back(
        {"face", [face](const Solution& solution) { return solution.inflow[face]; }});
  for (std::size_t k = 0; k < discretization.site.boundaries().size(); ++k)
    observed.quantities.push_back(
        {"boundary", [k](const Solution& solution) { return solution.boundary_inflow[k]; }});
  return observed;
}

std::vector<double> output_of(Level& level, const Slab& field) {
  // Other media fill the lanes before it.
  std::vector<Medium> media(3, Slab(field.whole));
  media[2].log_coefficient = field;
  std::vector<double> outputs(3 * level.output_size);
  level.read(media, outputs);
  return {outputs.end() - level.output_size, outputs.end()};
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

std::unique_ptr<Level> fine_level(const ObservedCase& observed) {
  const Comm team = Comm::world();
  return make_level({observed},
                    make_fine_solver(observed.domain, Interpolation::l2, {observed.problem}, team),
                    observed.domain.mesh.refine, team);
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
    const Expression sloped("value", "50 + 3 * x", small.mesh.dim);
    const Point point{0.3 * small.mesh.size[0], 0.4 * small.mesh.size[1], 0.6 * small.mesh.size[2]};
    const Problem problem{0.7, {sloped, sloped, sloped, sloped, sloped, sloped}, {{point, 2}}};
    ObservedCase on_small = case_of(small, problem, point), on_large = case_of(large, problem, point);
    on_small.readout = on_large.readout = Detail::coarse;
    const Slab field = medium(small.mesh, {0, small.mesh.cells().slice_count()}, noise(small.mesh, seed, 2));
    const std::vector<double> expected = output_of(*fine_level(on_small), field);
    for (const bool in_lanes : {true, false})
      expect_near(output_of(*make_coarsened_level({on_large}, 2, in_lanes, Comm::world()), field), expected);
  }
}

TEST(CoarsenedLevel, SolvesSitesAlikeInLanesAndOnTeams) {
  for (int seed = 0; seed < 20; ++seed) {
    SCOPED_TRACE(seed);
    RandomSite site(seed);
    site.discretization.mesh.refine = 1;
    const ObservedCase observed = case_of(site.discretization, site.problem, site.problem.wells[0].position);
    const Slab& field = site.whole.log_coefficient;
    const Index coarse = observed.domain.mesh.coarse_nodes().count();
    const std::vector<double> unmerged =
        output_of(*make_coarsened_level({observed}, 1, true, Comm::world()), field);
    const std::vector<double> expected = output_of(*fine_level(observed), field);
    expect_near(std::span(unmerged).subspan(coarse), std::span(expected).subspan(coarse));

    const int factor = 2 + seed % 3;
    const Slab means = block_means(field, field.slices, merged(field.whole, factor));
    const std::vector<double> output =
        output_of(*make_coarsened_level({observed}, factor, true, Comm::world()), means);
    expect_near(output, output_of(*make_coarsened_level({observed}, factor, false, Comm::world()), means));
    for (std::size_t i = 0; i < output.size(); ++i)
      EXPECT_EQ(std::isnan(output[i]), std::isnan(expected[i])) << i;
  }
}

TEST(CoarsenedLevel, KeepsTheTotalsOfDataBetweenItsNodes) {
  Discretization square{{{2, {2, 2, 1}, {16, 16, 1}, 2}}};
  std::fill(square.faces.begin() + 1, square.faces.begin() + 4, FaceType::neumann);
  const Expression strip("g", "y > 33.5 / 64 && y < 36.5 / 64 ? 64 : 0", 2);
  const Problem held{0.0, {strip}, {}},
      fed{Expression("f", "exp(-((x - 0.3)^2 + (y - 0.3)^2) / 8e-4) / (8e-4 * pi)", 2), {}, {}};
  for (const bool in_lanes : {true, false}) {
    // With no flow elsewhere, the mean of u is that of its values on the face.
    ObservedCase observed = case_of(square, held, {});
    observed.quantities[0].high = {1, 1, 0};
    const Slab field(Box::cube(2, 4));
    EXPECT_NEAR(output_of(*make_coarsened_level({observed}, 8, in_lanes, Comm::world()), field).end()[-5], 3,
                1e-9);
    observed.problem = fed;
    EXPECT_NEAR(output_of(*make_coarsened_level({observed}, 8, in_lanes, Comm::world()), field).end()[-4], -1,
                1e-6);
  }
}

TEST(CoarsenedLevel, KeepsItsDigitsInLanes) {
  Discretization cell{{{2, {1, 1, 1}, {8, 8, 1}, 1}}};
  cell.faces[2] = cell.faces[3] = FaceType::neumann;
  const auto level =
      make_coarsened_level({case_of(cell, {0.0, {1.0}, {}}, {0.5, 0.5, 0})}, 1, true, Comm::world());
  for (const double contrast : {1e6, 1e12, 1e14, 1e20}) {
    const auto on = [&](const auto& is_barrier) {
      return output_of(*level, medium(cell.mesh, {0, 8}, [&](const Coord& at) {
        return is_barrier(at) ? -std::log(contrast) : 0;
      }));
    };
    const auto ring = [](const Coord& at) {
      return std::max(std::abs(2 * at[0] - 7), std::abs(2 * at[1] - 7)) == 5;
    };
    EXPECT_NEAR(on(ring).end()[-5], 0.5, 1e-8) << contrast;
    EXPECT_NEAR(on([](const Coord& at) { return at[0] == 3; }).end()[-4] * (7 + contrast) / 8, 1, 1e-7)
        << contrast;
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
