#include <gtest/gtest.h>

#include <numeric>

#include "core/random.hpp"
#include "solvers/multigrid/stencil_solver.hpp"
#include "support/media.hpp"

namespace nnlod {
namespace {

/// Two-point volumes on seeded layers, of any thickness, with clay, inactive cells and a refined middle. The
/// cells at x = 0 are held.
class Aquifer {
 public:
  Aquifer(const Box& cells, int seed)
      : cells_(cells), random_(Random(seed).derive(7)), is_uneven_(seed % 2 == 1) {}

  /// Of the link from a cell to the next along an axis.
  double conductance(const Coord& cell, int axis) const {
    const Coord next = cell + corner_offset(1 << axis);
    return is_active(cell) && is_active(next) ? 1 / (resistance(cell, axis) + resistance(next, axis)) : 0;
  }
  bool is_free(const Coord& cell) const { return cell[0] > held_columns && is_active(cell); }

  StencilSystem system() const {
    const NodeGrid grid(cells_, Comm::world().share(cells_.slice_count()), Comm::world(), true);
    StencilSystem made{
        {grid, {}, NodeArray<double>(grid, cells_.dim), true, NodeArray<double>(grid, storage > 0 ? 1 : 0)},
        HeldNodes(grid)};
    for (Index i = 0; i < grid.count(); ++i) {
      made.held[i] = is_free(grid.coord(i)) ? 0 : 1;
      if (storage > 0) made.stencil.drain[i] = storage;
      for (int axis = 0; axis < cells_.dim; ++axis)
        made.stencil.upper.data(axis)[i] = -conductance(grid.coord(i), axis);
    }
    for (int axis = 0; axis < cells_.dim; ++axis) grid.exchange(made.stencil.upper.data(axis));
    grid.exchange(made.held.data());
    made.strength[cells_.dim - 1] = 100;
    return made;
  }

  double head(const Coord& cell) const {
    return is_free(cell)
               ? 1 + std::sin(0.1 * cell[0] + 0.2 * cell[1]) + 0.01 * random_.uniform(cells_.index(cell))
               : 0;
  }
  /// What gives these heads.
  NodeArray<double> load(const NodeGrid& grid) const {
    NodeArray<double> made(grid);
    for (Index i = 0; i < grid.count(); ++i) {
      const Coord cell = grid.coord(i);
      if (!is_free(cell)) continue;
      made[i] = storage * head(cell);
      for (int axis = 0; axis < cells_.dim; ++axis) {
        const Coord step = corner_offset(1 << axis);
        made[i] += conductance(cell, axis) * (head(cell) - head(cell + step)) +
                   conductance(cell - step, axis) * (head(cell) - head(cell - step));
      }
    }
    return made;
  }
  double error(const NodeGrid& grid, const NodeArray<double>& x) const {
    double largest = 0;
    for (Index i = 0; i < grid.count(); ++i) {
      const double missed = std::abs(x[i] - head(grid.coord(i)));
      largest =
          std::max(largest, std::isnan(missed) || (!is_free(grid.coord(i)) && missed != 0) ? 1 : missed);
    }
    return grid.team().max(largest);
  }

  int held_columns = 0;
  double storage = 0;

 private:
  int layer_of(const Coord& cell) const { return cell[cells_.dim - 1]; }

  /// Each layer but the first ends somewhere, and reaches no further than the one below.
  bool is_active(const Coord& cell) const {
    const bool is_in_hole = cells_.dim == 3 && cell[0] / 3 == 4 && cell[1] / 4 == 2;
    return cells_.contains(cell) && !is_in_hole && cell[0] < cells_.extent[0] - 3 * layer_of(cell);
  }

  double width(const Coord& cell, int axis) const {
    if (axis == cells_.dim - 1)
      return 0.1 * std::pow(100, random_.derive(1).uniform(layer_of(cell))) *
             (1.5 + std::sin(0.2 * cell[0] + cell[2]));
    const int outward = std::max(std::abs(cell[axis] - cells_.extent[axis] / 2) - 5, 0);
    return is_uneven_ ? std::min(4 * std::pow(1.4, outward), 200.0) : 50;
  }

  double resistance(const Coord& cell, int axis) const {
    const bool is_clay = layer_of(cell) % 3 == 1 && cell[0] % 23 < 12;
    const double conductivity =
        (is_clay ? 1e-4 : 1) * std::exp(2 * random_.derive(2).uniform(cells_.index(cell)));
    double volume = 1;
    for (int other = 0; other < cells_.dim; ++other) volume *= width(cell, other);
    return width(cell, axis) * width(cell, axis) / (2 * volume * conductivity);
  }

  Box cells_;
  Random random_;
  bool is_uneven_;
};

}  // namespace

TEST(ThinLayers, TakeFewCyclesOnAnyGrid) {
  for (int seed = 0; seed < 16; ++seed) {
    SCOPED_TRACE(seed);
    const int layers = 1 + seed % 7;
    const Aquifer aquifer(
        seed < 12 ? Box{3, {30 + 3 * seed, 1 + 13 * seed % 47, layers}} : Box{2, {40 + seed, 9, 1}}, seed);
    const StencilSystem system = aquifer.system();
    StencilSolver solver("test", 1, SolverPath::layered);
    solver.factor(system);
    NodeArray<double> x(system.grid());
    solver.solve(aquifer.load(system.grid()), x);
    EXPECT_LT(aquifer.error(system.grid(), x), 1e-9);
    EXPECT_LE(solver.iterations(), 25);
  }
}

TEST(ThinLayers, AStartSavesCyclesAndTheSystemMayChange) {
  Aquifer aquifer({3, {70, 60, 6}}, 1);
  StencilSolver solver("test", 1);
  for (const int round : {0, 1, 2}) {
    aquifer.held_columns = round;
    aquifer.storage = round == 1 ? 0.01 : 0;
    const StencilSystem system = aquifer.system();
    const NodeArray<double> load = aquifer.load(system.grid());
    NodeArray<double> x(system.grid());
    solver.factor(system);
    Index before = solver.iterations();
    solver.solve(load, x);
    const Index cold = solver.iterations() - before;
    EXPECT_EQ(solver.path(), SolverPath::layered);
    EXPECT_LT(aquifer.error(system.grid(), x), 1e-9);

    solver.precondition(load, x);
    EXPECT_LT(aquifer.error(system.grid(), x), 0.9);
    solver.solve(load, x, 1e4);
    EXPECT_LT(aquifer.error(system.grid(), x), 1e-4);
    EXPECT_GT(aquifer.error(system.grid(), x), 1e-9);
    before = solver.iterations();
    solver.improve(load, x);
    EXPECT_LT(aquifer.error(system.grid(), x), 1e-9);
    EXPECT_LT(solver.iterations() - before, cold - 3);
  }
}

}  // namespace nnlod
