#include <gtest/gtest.h>

#include <numeric>

#include "core/error.hpp"
#include "schemes/fine_solver.hpp"
#include "schemes/two_point.hpp"
#include "support/media.hpp"

namespace nnlod {
namespace {

using LogOfCell = std::function<double(const Coord&)>;

/// Closed but for the two faces across x.
Domain channel(int dim, int cells, int refine, double length = 1) {
  Domain domain{{dim, {1, 1, 1}, Box::cube(dim, cells).extent, refine, {length, 1, 1}}};
  std::fill(domain.faces.begin() + 2, domain.faces.begin() + 2L * dim, FaceType::neumann);
  return domain;
}

/// The automatic path must be right. Any single one must be right, or fail.
void on_every_path(const Domain& domain, const Problem& problem, const LogOfCell& z,
                   const std::function<void(const Solution&)>& check) {
  for (const SolverPath path :
       {SolverPath::automatic, SolverPath::elimination, SolverPath::geometric, SolverPath::aggregated,
        SolverPath::assembled, SolverPath::row_sums, SolverPath::layered}) {
    if (domain.mesh.dim < 3 && path == SolverPath::layered) continue;
    if (domain.mesh.dim == 1 && (path == SolverPath::geometric || path == SolverPath::aggregated)) continue;
    SCOPED_TRACE(fmt::format("path {}", static_cast<int>(path)));
    FineSolver solver(domain, {problem}, path == SolverPath::elimination ? Comm::self() : Comm::world(),
                      path);
    try {
      solver.factor(medium(domain.mesh, solver.needed_slices(), z));
      check(solver.solve(0, Detail::fine));
    } catch (const SolveError& error) {
      EXPECT_TRUE(path != SolverPath::automatic && path != SolverPath::row_sums) << error.what();
    }
  }
}

Site rivers(const Domain& domain, double conductance, double slope) {
  const Box cells = domain.mesh.cells();
  std::vector<CellBoundary> both{{"west", CellBoundary::Kind::leakage, {}},
                                 {"east", CellBoundary::Kind::leakage, {}}};
  for (const Coord cell : cells) {
    if (on_face(cells, cell, 0))
      both[0].cells.push_back({cells.index(cell), 103 + slope * cell[1], conductance});
    if (on_face(cells, cell, 1))
      both[1].cells.push_back({cells.index(cell), 100 + slope * cell[1], conductance});
  }
  return {cells, {}, both};
}

}  // namespace

TEST(LostDigits, AnIslandTakesTheMeanOfItsSurroundings) {
  for (const int dim : {1, 2, 3}) {
    for (const double contrast : {1e8, 1e12, 1e14, 1e16, 1e24}) {
      SCOPED_TRACE(fmt::format("{}D, contrast {}", dim, contrast));
      const Domain domain = channel(dim, 8, dim == 3 ? 1 : 2);
      const auto shell = [&](const Coord& cell) {
        int distance = 0;
        for (int axis = 0; axis < dim; ++axis) distance = std::max(distance, std::abs(2 * cell[axis] - 7));
        return distance == 5 ? -std::log(contrast) : 0;
      };
      on_every_path(domain, {0.0, {1.0}, {}}, shell, [&](const Solution& found) {
        const Coord centre = domain.mesh.fine_nodes().extent / 2;
        if (!found.fine.slices.contains(centre[dim - 1])) return;
        EXPECT_NEAR(found.fine[centre], 0.5, 1e-7);
      });
    }
  }
}

TEST(LostDigits, LayersHaveTheirHarmonicMeanAtAnyContrastLengthAndLevel) {
  for (const auto& [contrast, length] :
       {std::pair{1e6, 5e3}, {1e6, 5e4}, {1e12, 1.0}, {1e20, 30.0}, {2.0, 1e6}}) {
    for (const int dim : {2, 3}) {
      SCOPED_TRACE(fmt::format("{}D, contrast {}, length {}", dim, contrast, length));
      const Domain domain = channel(dim, 4, 4 - dim, length);
      const auto layers = [step = std::log(contrast)](const Coord& cell) { return cell[0] == 1 ? 0 : step; };
      const double mean = 4 / (1 + 3 / contrast);
      on_every_path(domain, {0.0, {1e9 + 1, 1e9}, {}}, layers, [&](const Solution& found) {
        EXPECT_NEAR(found.effective_permeability.value_or(NAN) / mean, 1, 1e-7);
        EXPECT_NEAR(found.inflow[0] / found.inflow[1], -1, 1e-7);
      });
      TwoPointSolver volumes(domain, {{0.0, {1.0}, {}}}, Comm::world());
      volumes.factor(medium(domain.mesh, volumes.needed_slices(), layers));
      EXPECT_NEAR(volumes.solve(0).effective_permeability.value_or(NAN) / mean, 1, 1e-7);
    }
  }
}

TEST(LostDigits, RiversOfAnyConductanceCarryWhatTheAquiferPasses) {
  const auto uniform = [](const Coord&) { return std::log(1e-4); };
  for (const double conductance : {1e-22, 1e-14, 1e6, 1e12, 1e20, 1e30}) {
    for (const double slope : {0.0, 0.1}) {
      SCOPED_TRACE(fmt::format("conductance {}, slope {}", conductance, slope));
      Domain domain = channel(2, 8, 2);
      domain.faces[0] = domain.faces[1] = FaceType::neumann;
      domain.site = rivers(domain, conductance, slope);
      // Either the six cells between the rivers resist, or their eight beds on each side.
      const double flow = conductance > 1 ? 3e-4 / 0.75 : 3 * 4 * conductance;
      const double recharge = flow;
      on_every_path(domain, {recharge, {}, {}}, uniform, [&](const Solution& found) {
        EXPECT_NEAR(found.boundary_inflow[0] / flow, 0.5, 1e-6);
        EXPECT_NEAR(found.boundary_inflow[1] / flow, -1.5, 1e-6);
      });
    }
  }
}

TEST(LostDigits, TheGradientOfAThinWallIsItsShareOfTheResistance) {
  const Domain domain = channel(2, 4, 2);
  for (const double contrast : {1e3, 1e12, 1e18}) {
    FineSolver solver(domain, {{0.0, {1.0}, {}}}, Comm::self());
    solver.factor(medium(domain.mesh, {0, 4},
                         [&](const Coord& cell) { return cell[0] == 1 ? -std::log(contrast) : 0; }));
    const double mean = solver.solve(0, Detail::coarse).effective_permeability.value_or(NAN);
    std::vector<double> by_log(16);
    solver.add_gradient(NodeArray<double>(solver.grid()), {{}, {}, 1}, by_log);
    for (int cell = 0; cell < 16; ++cell)
      EXPECT_NEAR(by_log[cell] / mean, (cell % 4 == 1 ? contrast : 1) / (contrast + 3) / 4, 1e-6) << contrast;
  }
}

TEST(LostDigits, WhatNoFormCanKeepFailsAndLeavesTheSolverUsable) {
  const Domain domain = channel(2, 8, 1, 1e12);
  FineSolver solver(domain, {{0.0, {1.0}, {}}}, Comm::world());
  Medium flat = medium(domain.mesh, solver.needed_slices(), noise(domain.mesh, 1, 1));
  EXPECT_THROW((solver.factor(flat), solver.solve(0, Detail::coarse)), SolveError);
  // This tensor makes the cells square again.
  flat.log_tensor = {flat.log_coefficient, flat.log_coefficient};
  std::ranges::fill(flat.log_tensor[0].values, 0.0);
  std::ranges::fill(flat.log_tensor[1].values, std::log(1e-24));
  solver.factor(flat);
  EXPECT_NEAR(solver.solve(0, Detail::coarse).effective_permeability.value_or(NAN), 1, 1e-9);
}

}  // namespace nnlod
