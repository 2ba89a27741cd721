#include "solvers/multigrid/stencil_solver.hpp"

#include <gtest/gtest.h>

#include <numeric>

#include "core/error.hpp"
#include "schemes/q1.hpp"
#include "solvers/multigrid/cycle.hpp"
#include "support/media.hpp"
#include "support/petsc_environment.hpp"

namespace nnlod {
namespace {

using CellValue = std::function<double(const Coord&)>;
using NodeFlag = std::function<bool(const Coord&)>;

/// Q1 elements on a box of cells. Its plain product is the reference for the kernels and the solvers.
struct Model {
  Box cells;
  Point spacing;
  CellValue coefficient;
  NodeFlag is_held;

  StencilSystem system(const Comm& team) const {
    const NodeGrid grid(cells.nodes(), team.share(cells.nodes().slice_count()), team, true);
    StencilSystem made{{grid, {{NodeArray<double>(grid, 1, 2)}}}, HeldNodes(grid)};
    const SmallMatrix stiffness = cell_stiffness(cells.dim, spacing);
    for (int c = 0; c < stiffness.rows; ++c) made.stencil.terms[0].entries[c] = stiffness(0, c);
    for (const Coord cell : cells) {
      if (Range{grid.own().begin - 2, grid.own().end + 1}.contains(cell[cells.dim - 1]))
        made.stencil.terms[0].coefficient[grid.index(cell)] = coefficient(cell);
    }
    for (Index i = 0; i < grid.count(); ++i) made.held[i] = is_held(grid.coord(i)) ? 1 : 0;
    grid.exchange(made.held.data());
    for (int axis = 0; axis < cells.dim; ++axis) made.strength[axis] = 1 / (spacing[axis] * spacing[axis]);
    return made;
  }

  /// Seeded values on the nodes that are not held.
  std::vector<double> values(int seed) const {
    std::vector<double> x;
    for (const Coord node : cells.nodes())
      x.push_back(is_held(node) ? 0 : 1 + Random(seed).uniform(x.size()));
    return x;
  }

  std::vector<double> times(const std::vector<double>& x) const {
    const SmallMatrix stiffness = cell_stiffness(cells.dim, spacing);
    std::vector<double> product(x.size());
    for (const Coord cell : cells) {
      const double a = coefficient(cell);
      for (int i = 0; i < stiffness.rows; ++i) {
        const Index row = cells.nodes().index(cell + corner_offset(i));
        for (int j = 0; j < stiffness.rows && !is_held(cell + corner_offset(i)); ++j)
          product[row] += a * stiffness(i, j) * (x[cells.nodes().index(cell + corner_offset(j))] - x[row]);
      }
    }
    return product;
  }
};

NodeArray<double> own_part(const NodeGrid& grid, const std::vector<double>& whole) {
  NodeArray<double> part(grid);
  std::copy_n(whole.begin() + grid.own().begin * grid.nodes().slice_size(), grid.count(), part.data());
  return part;
}

std::vector<double> gathered(const NodeGrid& grid, const NodeArray<double>& part) {
  return grid.team().all_gather(std::span(part.data(), grid.count()));
}

/// Any extents from 1 on, flat cells, some Dirichlet faces and scattered held nodes.
Model random_model(int seed, int dim, int longest) {
  const Random random = Random(seed).derive(3);
  Box cells{dim};
  Point spacing{1, 1, 1};
  for (int axis = 0; axis < dim; ++axis) {
    cells.extent[axis] = 1 + static_cast<int>(random.below(longest, axis));
    spacing[axis] = seed % 2 == 0 ? 1 : std::pow(10, random.uniform(3 + axis));
  }
  const auto faces = random.below(64, 6) | 1U << random.below(2 * Index{dim}, 7);
  const auto is_held = [=](const Coord& node) {
    for (int face = 0; face < 2 * dim; ++face) {
      if ((faces >> face & 1) != 0 && on_face(cells.nodes(), node, face)) return true;
    }
    return seed % 3 == 0 && random.uniform(100 + cells.nodes().index(node)) < 0.03;
  };
  return {cells, spacing,
          [=](const Coord& cell) { return std::exp(4 * Random(seed).uniform(cells.index(cell))); }, is_held};
}

/// The error in the solution of a load whose solution is known.
double error_of(StencilSolver& solver, const Model& model, const StencilSystem& system, int seed) {
  const std::vector<double> truth = model.values(seed);
  NodeArray<double> x(system.grid());
  solver.solve(own_part(system.grid(), model.times(truth)), x);
  return relative_gap(gathered(system.grid(), x), truth, 1);
}

/// Scattered cells have the coefficient `contrast`: too few to join up.
Model islands(int dim, int edge, double contrast) {
  const Box cells = Box::cube(dim, edge);
  return {cells,
          {1, 1, 1},
          [=](const Coord& cell) {
            return Random(5).uniform(cells.index(cell)) < (dim == 2 ? 0.2 : 0.05) ? contrast : 1;
          },
          [](const Coord& node) { return node[0] == 0; }};
}

}  // namespace

TEST(StencilSolver, EveryPathSolvesAnyBoxForSeveralLoads) {
  for (int seed = 0; seed < 36; ++seed) {
    const int dim = seed < 4 ? 1 : 2 + seed / 2 % 2;
    const Model model = random_model(seed, dim, dim == 3 ? 11 : 40);
    for (const SolverPath path : {SolverPath::elimination, SolverPath::geometric, SolverPath::aggregated,
                                  SolverPath::assembled, SolverPath::layered}) {
      if (dim < 3 && path == SolverPath::layered) continue;
      if (dim == 1 && (path == SolverPath::geometric || path == SolverPath::aggregated)) continue;
      SCOPED_TRACE(fmt::format("seed {}, path {}", seed, static_cast<int>(path)));
      const StencilSystem system =
          model.system(path == SolverPath::elimination ? Comm::self() : Comm::world());
      StencilSolver solver("test", 1, path);
      solver.factor(system);
      for (const int load : {1, 2}) EXPECT_LT(error_of(solver, model, system, load), 1e-9);
    }
  }
}

TEST(Cycle, IsSymmetricAndConvergesFastOnOddCountsAndFlatCells) {
  for (int seed = 0; seed < 24; ++seed) {
    SCOPED_TRACE(seed);
    const int dim = 2 + seed / 2 % 2;
    const Model model = random_model(seed, dim, dim == 3 ? 20 : 70);
    const StencilSystem system = model.system(Comm::world());
    Cycle cycle;
    cycle.set_up(system, Coarsening::geometric);
    const auto cycled = [&](const std::vector<double>& load) {
      NodeArray<double> x(system.grid());
      cycle.apply(own_part(system.grid(), load).data(), 1, x.data());
      return gathered(system.grid(), x);
    };
    const auto dot = [](const std::vector<double>& a, const std::vector<double>& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    std::vector<double> error = model.values(1);
    const double forth = dot(model.values(2), cycled(error));
    EXPECT_NEAR(dot(error, cycled(model.values(2))), forth, 1e-4 * forth);

    // Sweeps alone would leave nearly all of a constant error.
    const double before = dot(error, error);
    for (int round = 0; round < 8; ++round)
      std::ranges::transform(error, cycled(model.times(error)), error.begin(), std::minus());
    EXPECT_LE(std::sqrt(dot(error, error)), 0.01 * std::sqrt(before));
  }
}

TEST(StencilSolver, ChoosesThePathByTheSystemAndForgetsIt) {
  const Model plain = islands(3, 35, 2), hard = islands(3, 35, 1e6);
  StencilSystem easy_system = plain.system(Comm::world()), hard_system = hard.system(Comm::world());
  hard_system.jumps = {1e6, 0.095};
  StencilSolver solver("test", 1);
  solver.factor(hard_system);
  EXPECT_LT(error_of(solver, hard, hard_system, 1), 1e-7);
  EXPECT_EQ(solver.path(), SolverPath::aggregated);
  solver.factor(easy_system);
  EXPECT_LT(error_of(solver, plain, easy_system, 1), 1e-10);
  EXPECT_EQ(solver.path(), SolverPath::geometric);

  Model spotted = plain;
  spotted.coefficient = [](const Coord& cell) { return cell == Coord{9, 20, 14} ? 1e6 : 1; };
  StencilSystem spotted_system = spotted.system(Comm::world());
  spotted_system.jumps = {1e6, 5e-5};
  solver.factor(spotted_system);
  EXPECT_LT(error_of(solver, spotted, spotted_system, 1), 1e-8);
  EXPECT_EQ(solver.path(), SolverPath::geometric);

  const StencilSystem tiny = islands(2, 6, 2).system(Comm::self());
  StencilSolver direct("test", 1);
  direct.factor(tiny);
  EXPECT_EQ(direct.path(), SolverPath::elimination);
}

TEST(StencilSolver, HandsOverWhenCoarseGridsStallAndFailsByNameWhenNothingIsLeft) {
  const Model model = islands(2, 150, 1e5);
  const StencilSystem system = model.system(Comm::world());
  const auto unit_load = [&] {
    NodeArray<double> load(system.grid());
    for (Index i = 0; i < system.grid().count(); ++i) load[i] = 1 - system.held[i];
    return load;
  }();
  NodeArray<double> x(system.grid());
  StencilSolver forced("test", 1, SolverPath::geometric), solver("test", 1);
  forced.factor(system);
  EXPECT_THROW(forced.solve(unit_load, x), SolveError);
  solver.factor(system);
  solver.solve(unit_load, x);
  EXPECT_EQ(solver.path(), Comm::world().size() == 1 ? SolverPath::elimination : SolverPath::aggregated);
  EXPECT_LT(relative_gap(model.times(gathered(system.grid(), x)), gathered(system.grid(), unit_load)), 1e-4);

  Model broken = model;
  broken.coefficient = [](const Coord&) { return NAN; };
  const StencilSystem unsolvable = broken.system(Comm::world());
  EXPECT_THROW((solver.factor(unsolvable), solver.solve(unit_load, x)), SolveError);
  const Model plain = islands(2, 150, 2);
  const StencilSystem next = plain.system(Comm::world());
  solver.factor(next);
  EXPECT_LT(error_of(solver, plain, next, 1), 1e-10);
}

TEST(StencilSolver, KeepsItsDigitsOnALongLineOfAnyContrast) {
  const Box cells{1, {20000, 1, 1}};
  const auto coefficient = [](const Coord& cell) { return std::pow(1e30, Random(1).uniform(cell[0]) - 0.5); };
  const Model model{cells, {1, 1, 1}, coefficient, [](const Coord& node) { return node[0] == 0; }};
  const StencilSystem system = model.system(Comm::self());
  StencilSolver solver("test", 1);
  solver.factor(system);
  NodeArray<double> load(system.grid()), x(system.grid());
  load[cells.count()] = 1;
  solver.solve(load, x);
  double resistance = 0;
  for (const Coord cell : cells) {
    resistance += 1 / coefficient(cell);
    ASSERT_NEAR(x[cell[0] + 1] / resistance, 1, 1e-11) << cell[0];
  }
}

}  // namespace nnlod
