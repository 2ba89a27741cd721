#pragma once

#include <utility>

#include "domain/geometry.hpp"
#include "domain/history.hpp"
#include "domain/water_table.hpp"
#include "support/media.hpp"

namespace nnlod {

/// A valley of 1 to 3 uneven layers on a hilly base, with a lake, a river, drains, evapotranspiration, wells
/// and a barrier. Under a water table much of it may fall dry.
class RandomAquifer {
 public:
  enum class Kind { linear, bounded, newton, standard };

  RandomAquifer(std::uint64_t seed, Kind kind, int width) : random_(Random(seed).derive(11)) {
    shape(width);
    add_site(kind);
    if (kind == Kind::newton || kind == Kind::standard) add_water_table(kind);
    for (int k = 0; k < 24; ++k)
      waves_.push_back({between(-0.8, 0.8), between(-0.8, 0.8), between(-2, 2), between(0, 7)});
    deviation_ = between(0.5, 2.5);
    mean_ = between(0, 3);
  }

  /// ln A of a cell.
  double operator()(const Coord& cell) const {
    double sum = 0;
    for (const auto& [x, y, z, phase] : waves_)
      sum += std::cos(x * cell[0] + y * cell[1] + z * cell[2] + phase);
    return mean_ + deviation_ * sum * std::sqrt(2.0 / static_cast<double>(waves_.size()));
  }

  /// The wells start at t = 0 from the steady state, and one stops again.
  void add_history(bool has_steps) {
    History history{.outputs = {3, 30, 300}, .storage = 1e-4};
    if (has_steps) history.steps = {1, 3, 10, 30, 100, 300};
    for (Index w = 0; w < std::ssize(problem.wells); ++w)
      history.changes.push_back(
          {0, History::Change::Kind::well, 0, w, std::exchange(problem.wells[w].rate, 0)});
    history.changes.push_back({30, History::Change::Kind::well, 0, 0, 0});
    problem.history = std::make_shared<const History>(history);
  }

  Domain domain;
  Problem problem{0.0, {}, {}};

 private:
  double between(double low, double high) { return low + (high - low) * random_.uniform(draws_++); }
  int below(int count) { return static_cast<int>(random_.below(count, draws_++)); }

  void shape(int width) {
    const Box cells{3, {width, width - below(3), 1 + below(3)}};
    Geometry geometry{cells};
    for (int axis = 0; axis < 3; ++axis) {
      geometry.edges[axis] = {0};
      for (int i = 0; i < cells.extent[axis]; ++i)
        geometry.edges[axis].push_back(geometry.edges[axis].back() +
                                       (axis < 2 ? between(600, 1400) / width : 1));
    }
    const double slope = between(0, 30), hills = between(0, 8), thickness = between(5, 20),
                 vertical = std::exp(between(-9, 0));
    for (const Coord cell : cells) {
      const double x = 1.0 * cell[0] / width, y = 1.0 * cell[1] / width;
      const double layer = thickness * (1 + 0.3 * std::sin(5 * y));
      geometry.bottom.push_back(slope * x + hills * std::sin(9 * x) * std::cos(7 * y) + cell[2] * layer);
      geometry.top.push_back(geometry.bottom.back() + layer);
      geometry.resistances[0].push_back(cell[0] == width / 2 && y < 0.6 ? 200 : 0);
    }
    geometry.anisotropies[2].assign(cells.count(), vertical);
    domain.mesh = {3, cells.extent, {1, 1, 1}, 1, {1000, 1000, thickness * cells.extent[2]}};
    domain.mesh.geometry = std::make_shared<const Geometry>(geometry);
    domain.faces.fill(FaceType::neumann);
  }

  void add_site(Kind kind) {
    const Geometry& geometry = *domain.mesh.geometry;
    const Box cells = geometry.cells;
    const int top = cells.extent[2] - 1;
    const double unbounded = kind == Kind::linear ? INFINITY : 0, recharge = std::exp(between(-11, -6));
    using Boundary = CellBoundary::Kind;
    CellBoundary lake{"lake", Boundary::fixed, {}}, river{"river", Boundary::leakage, {}},
        drains{"drains", Boundary::leakage, {}}, plants{"plants", Boundary::leakage, {}};
    std::vector<double> sources(cells.count());
    std::vector<std::uint8_t> active;
    const double level = geometry.top_of({}) * between(0.4, 1.0 + top);
    for (const Coord cell : cells) {
      const Index i = cells.index(cell);
      const double surface = geometry.top_of(cell), bed = geometry.bottom_of(cell) + 1,
                   area = geometry.area(cell, 2);
      active.push_back(cell[0] == 2 && cell[1] == 1 ? 0 : 1);
      if (cell[0] == 0 && cell[2] == 0) lake.cells.push_back({i, level});
      if (cell[2] != top) continue;
      sources[i] = recharge / geometry.width(cell, 2);
      if (cell[1] == cells.extent[1] - 2 && 2 * cell[0] < cells.extent[0])
        river.cells.push_back({i, bed + 1, area * 2e-3, bed - unbounded});
      drains.cells.push_back({i, surface, area * (kind == Kind::linear ? 1e-5 : 0.1), surface - unbounded});
      plants.cells.push_back({i, surface - 3, area * 1e-4, surface - 3 - unbounded, surface - 1 + unbounded});
    }
    domain.site = Site(cells, active, {lake, river, drains, plants});
    problem.cell_source = std::make_shared<const std::vector<double>>(sources);
    for (int w = 0; w < 3; ++w) {
      const Coord cell{3 + below(cells.extent[0] - 3), below(cells.extent[1]), below(top + 1)};
      problem.wells.push_back({geometry.centre(cell), -std::exp(between(2, 7))});
    }
    const Point probe = geometry.point_in({cells.extent[0] - 2, 2, 0}, {0.2, 0.9, 0.5});
    problem.regions = {{probe, probe}, {{100, 100, -100}, {600, 500, 100}}};
  }

  void add_water_table(Kind kind) {
    const Geometry& geometry = *domain.mesh.geometry;
    const auto count = static_cast<std::size_t>(geometry.cells.count());
    WaterTable table;
    table.convertible.assign(count, 1);
    table.storage_convertible = table.convertible;
    table.specific_yield.assign(count, between(0.02, 0.3));
    table.confined_storage_only = below(4) == 0;
    table.averaging = static_cast<Averaging>(std::max(below(7) - 3, 0));
    table.well_cutoff = below(2) == 0 ? 0.01 : 0.1;
    table.highest_bottom = kind == Kind::newton && below(6) == 0;
    if (kind == Kind::standard) {
      table.formulation = WaterTable::Formulation::standard;
      table.vertical = static_cast<WaterTable::Vertical>(std::max(below(5) - 2, 0));
      table.perched = table.vertical == WaterTable::Vertical::dewatered || below(3) == 0;
      table.wetting.assign(below(3) == 0 ? 0 : count, 0.1);
      table.falling = {"source", "plants"};
    }
    domain.water_table = std::make_shared<const WaterTable>(table);
  }

  Random random_;
  std::uint64_t draws_ = 0;
  std::vector<std::array<double, 4>> waves_;
  double mean_ = 0, deviation_ = 0;
};

}  // namespace nnlod
