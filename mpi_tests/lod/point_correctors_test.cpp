#include <gtest/gtest.h>

#include "lod/coarse_solver.hpp"
#include "lod/unresolved_data.hpp"
#include "observe/coarse_functionals.hpp"
#include "observe/projected_fem.hpp"
#include "support/sites.hpp"

namespace nnlod {
namespace {

/// Exact local matrices from a source that, like a network, keeps no correctors.
class MatricesOnly : public LocalMatrixSource {
 public:
  MatricesOnly(const Discretization& discretization, bool corrects_loads)
      : exact_(make_exact_source(discretization)), corrects_loads_(corrects_loads) {}

  Range needed_slices(Range elements) const override { return exact_->needed_slices(elements); }
  void compute(const Medium& medium, Range elements, std::span<double> rows) override {
    exact_->compute(medium, elements, rows);
  }
  void compute_bordered(const Medium& medium, Range elements, std::span<double> rows,
                        std::span<const RelativeProblem> problems, CoarseBorder& border) override {
    corrects_loads_ ? exact_->compute_bordered(medium, elements, rows, problems, border)
                    : compute(medium, elements, rows);
  }

 private:
  std::unique_ptr<ExactSource> exact_;
  bool corrects_loads_;
};

Point random_point(const Mesh& mesh, const Random& random) {
  Point point = mesh.origin;
  for (int axis = 0; axis < mesh.dim; ++axis) point[axis] += mesh.size[axis] * random.uniform(axis);
  return point;
}

/// Points, one of them a coarse node; boxes, one of them the domain; and a plane. All meet an active cell.
std::vector<Region> random_regions(const Discretization& discretization, int seed) {
  const Mesh& mesh = discretization.mesh;
  Region whole{mesh.origin, mesh.origin};
  Point node = mesh.origin;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    whole.high[axis] += mesh.size[axis];
    node[axis] += mesh.size[axis] / mesh.coarse[axis];
  }
  std::vector<Region> regions{whole, {node, node}};
  for (int k = 0; k < 3; ++k) {
    const Point a = random_point(mesh, Random(seed).derive(2 * k)),
                b = random_point(mesh, Random(seed).derive(2 * k + 1));
    regions.push_back({a, a});
    Region& box = regions.emplace_back();
    for (int axis = 0; axis < mesh.dim; ++axis)
      std::tie(box.low[axis], box.high[axis]) = std::minmax(a[axis], b[axis]);
    if (k == 0) box.high[0] = box.low[0];
  }
  std::erase_if(regions, [&](const Region& region) {
    try {
      return box_average(discretization, mesh.fine_cells(), region.low, region.high).terms.empty();
    } catch (const InputError&) {
      return true;
    }
  });
  return regions;
}

std::vector<double> fine_means(const Discretization& discretization, const Problem& problem,
                               const Medium& medium) {
  const Slab fine = make_fine_solver(discretization, discretization.interpolation, {problem}, Comm::self())
                        ->solve(medium, Detail::fine)
                        .at(0)
                        .fine;
  std::vector<double> means;
  for (const Region& region : problem.regions)
    means.push_back(
        box_average(discretization, discretization.mesh.fine_cells(), region.low, region.high)(fine.values));
  return means;
}

}  // namespace

TEST(PointCorrectors, GiveTheFineSolutionOfWellsWhenPatchesCoverTheDomain) {
  for (int seed = 0; seed < 24; ++seed) {
    SCOPED_TRACE(seed);
    Discretization discretization = random_discretization(seed);
    Mesh& mesh = discretization.mesh;
    mesh.refine = PointCorrectors::quick_refine(discretization);
    discretization.layers = std::ranges::max(mesh.coarse);
    discretization.source_correctors = true;
    std::vector<Problem> problems(2, {0.0, {}, {}, nullptr, random_regions(discretization, seed)});
    for (int k = 0; k < 3; ++k)
      problems[k % 2].wells.push_back({random_point(mesh, Random(seed).derive(9 + k)), 1.0 + k});
    problems[1].wells.push_back({problems[1].regions[1].low, -0.5});
    std::ranges::reverse(problems[1].regions);
    const auto z = noise(mesh, seed, 2);

    CoarseSolver solver(discretization, problems, std::make_unique<MatricesOnly>(discretization, false),
                        Comm::world());
    const std::vector<Solution> got = solver.solve(medium(mesh, solver.needed_slices(), z), Detail::fine);
    for (int p = 0; p < 2; ++p) {
      const Medium whole = medium(mesh, {0, mesh.cells().slice_count()}, z);
      EXPECT_LT(relative_gap(got[p].region_means, fine_means(discretization, problems[p], whole)), 1e-8);
    }
  }
}

TEST(PointCorrectors, ReadTheFineSolutionOfASiteWhenPatchesCoverTheDomain) {
  for (int seed = 0; seed < 24; ++seed) {
    SCOPED_TRACE(seed);
    RandomSite site(seed);
    Discretization& discretization = site.discretization;
    if (discretization.site.boundaries()[1].cells.empty()) continue;
    discretization.layers = std::ranges::max(discretization.mesh.coarse);
    for (int face = 0; face < 2 * discretization.mesh.dim; ++face) {
      if (discretization.faces[face] == FaceType::dirichlet) site.problem.face_values[face] = 51.0;
    }
    site.problem.regions = random_regions(discretization, seed);
    CoarseSolver solver(discretization, {site.problem}, std::make_unique<MatricesOnly>(discretization, true),
                        Comm::world());
    const Solution got = solver.solve(site.part(solver.needed_slices()), Detail::fine).at(0);
    EXPECT_LT(relative_gap(got.region_means, fine_means(discretization, site.problem, site.whole)), 1e-9);
  }
}

TEST(PointCorrectors, CostNothingWithoutARegion) {
  const Discretization discretization = random_discretization(1);
  CoarseSolver solver(discretization, {Problem{}}, std::make_unique<MatricesOnly>(discretization, false),
                      Comm::world());
  EXPECT_TRUE(solve_one(solver, discretization.mesh, noise(discretization.mesh, 1, 1), Detail::fine)
                  .region_means.empty());
  EXPECT_FALSE(solver.seconds().contains("point_correctors"));
}

TEST(UnresolvedLoads, AreFoundWhereTheyLieAndSmoothOnesPass) {
  Domain domain{{2, {8, 8, 1}, {4, 4, 1}, 2}};
  domain.faces[0] = FaceType::neumann;
  const auto unresolved = [&](const std::string& source, const std::string& inflow) {
    const Problem problem{{"source", source, 2}, {Expression("inflow", inflow, 2)}, {}};
    const std::vector<bool> flags = unresolved_loads(domain, problem, Comm::world());
    std::vector<int> elements;
    for (int e = 0; e < std::ssize(flags); ++e) {
      if (flags[e]) elements.push_back(e);
    }
    return elements;
  };
  EXPECT_TRUE(unresolved("sin(pi*x)*sin(pi*y)", "1+y").empty());
  EXPECT_EQ(unresolved("1+500*exp(-((x-0.31)^2+(y-0.19)^2)/0.0002)", "0"), std::vector{10});
  EXPECT_EQ(unresolved("1", "y>0.54 && y<0.58 ? 10 : 0"), std::vector{32});
}

}  // namespace nnlod
