#include "schemes/fine_load.hpp"

#include <bit>
#include <unordered_map>

#include "core/error.hpp"
#include "parallel/slices.hpp"
#include "schemes/face_nodes.hpp"
#include "schemes/q1.hpp"

namespace nnlod {
namespace {

bool has_sources(const Domain& domain, const Problem& problem) {
  for (int face = 0; face < 2 * domain.mesh.dim; ++face) {
    if (domain.faces[face] == FaceType::neumann && !problem.face_values[face].is_zero()) return true;
  }
  return !problem.source.is_zero() || problem.cell_source || !problem.wells.empty();
}

/// Visits the nodes of the cells `grid` whose hats are not zero at a node of `fine`, with their values there.
template <class Visit>
void for_each_hat(const Box& grid, const Box& fine, const Coord& node, const Visit& visit) {
  Coord first{};
  Point t{};
  for (int axis = 0; axis < grid.dim; ++axis) {
    const int step = fine.extent[axis] / grid.extent[axis];
    first[axis] = node[axis] / step;
    t[axis] = static_cast<double>(node[axis] % step) / step;
  }
  for (int c = 0; c < 1 << grid.dim; ++c) {
    if (const double value = hat(grid.dim, c, t); value > 0) visit(first + corner_offset(c), value);
  }
}

}  // namespace

FineLoad::FineLoad(const Domain& domain, const Problem& problem, const NodeGrid& grid,
                   const FineBoundary& boundary)
    : flow_(flow_cell(domain, problem)) {
  grid.team().agree([&] {
    add_faces(domain, problem, grid, boundary);
    for (const auto& [node, cells] : boundary.fixed()) {
      held.emplace_back(node, cells.value);
      for (int k = 0; k < cells.fixed; ++k)
        shares.push_back({node, face_outlets + cells.boundary[k], 1.0 / cells.fixed});
    }
    for (const FineBoundary::LeakyCell& cell : boundary.leaky_cells()) leak_values.push_back(cell.value);
  });
  subtract_datum(domain.site, grid.team());
  if (has_sources(domain, problem)) assemble_sources(domain, problem, grid);
}

void FineLoad::add_faces(const Domain& domain, const Problem& problem, const NodeGrid& grid,
                         const FineBoundary& boundary) {
  const Box fine = domain.mesh.fine_cells(), cells = problem.face_grid.value_or(fine);
  // Per node of `cells`, its faces and its value.
  std::unordered_map<Index, std::pair<unsigned, double>> known;
  for (const Index node : boundary.on_faces()) {
    std::optional<double> first;
    double rise = 0;
    std::array<double, face_outlets> weights{};
    for_each_hat(cells, fine, grid.coord(node), [&](const Coord& at, double weight) {
      const auto [entry, is_new] = known.try_emplace(cells.nodes().index(at));
      auto& [faces, value] = entry->second;
      if (is_new) {
        faces = dirichlet_faces_of(domain, cells, at);
        value = dirichlet_value_at(domain.mesh, problem, cells, at, faces);
      }
      // As a sum of differences, a constant stays exact.
      first = first.value_or(value);
      rise += weight * (value - *first);
      for (int face = 0; face < face_outlets; ++face)
        weights[face] += (faces >> face & 1) * weight / std::popcount(faces);
    });
    held.emplace_back(node, first.value_or(0) + rise);
    for (int face = 0; face < face_outlets; ++face) {
      if (weights[face] > 0) shares.push_back({node, face, weights[face]});
    }
  }
}

void FineLoad::subtract_datum(const Site& site, const Comm& team) {
  double least = INFINITY, most = -INFINITY;
  const auto include = [&](double value) {
    least = std::min(least, value);
    most = std::max(most, value);
  };
  for (const auto& [node, value] : held) include(value);
  for (const CellBoundary& boundary : site.boundaries()) {
    for (const CellBoundary::Cell& cell : boundary.cells) include(cell.value);
  }
  least = team.min(least);
  most = team.max(most);
  if (least > most) {
    throw InputError(
        "problem: no Dirichlet face meets an active cell, so u is not unique; set one to 'dirichlet VALUE'");
  }
  datum = std::clamp(0.0, least, most);
  for (auto& [node, value] : held) value -= datum;
  for (double& value : leak_values) value -= datum;
}

void FineLoad::assemble_sources(const Domain& domain, const Problem& problem, const NodeGrid& grid) {
  const Comm& team = grid.team();
  const Box cells = domain.mesh.fine_cells();
  const Range slices = intersect(grid.own(), {0, cells.slice_count()});
  Slab mine;
  team.agree([&] {
    sources = NodeArray<double>(grid);
    mine = Slab(cells.nodes(), slices.empty() ? Range{} : Range{slices.begin, slices.end + 1});
    if (!slices.empty()) totals_ = add_load(domain, problem, cells, window_of(cells, slices), mine.values);
  });
  exchange_slices(team, mine.whole.slice_size(), mine.slices, mine.values, grid.own(),
                  std::span(sources.data(), grid.count()));
  team.all_reduce<double>(totals_.faces, MPI_SUM);
  totals_ = {totals_.faces, team.sum(totals_.wells), team.sum(totals_.source)};
  sum_sources(grid);
}

void FineLoad::sum_sources(const NodeGrid& grid) {
  // Many equal terms would all be rounded the same way.
  long double sum = 0;
  double size = 0;
  for (const double value : std::span(sources.data(), grid.count())) {
    sum += value;
    size += std::abs(value);
  }
  supplied_ = grid.team().sum(static_cast<double>(sum));
  supplied_size_ = grid.team().sum(size);
}

void FineLoad::report(const FineBoundary& boundary, const Flows& flows, Solution& solution) const {
  for (int face = 0; face < face_outlets; ++face)
    solution.inflow[face] = totals_.faces[face] + flows.net(face);
  solution.boundary_inflow.clear();
  for (int outlet = face_outlets; outlet < boundary.outlets(); ++outlet)
    solution.boundary_inflow.push_back(flows.net(outlet));
  solution.well_inflow = totals_.wells;
  solution.source_inflow = totals_.source;
  solution.effective_permeability.reset();
  if (flow_) solution.effective_permeability = flow_->permeability_per_inflow * solution.inflow[flow_->face];
}

}  // namespace nnlod
