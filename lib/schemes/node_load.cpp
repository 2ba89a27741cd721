#include "schemes/node_load.hpp"

#include "core/error.hpp"

namespace nnlod {

Leakage::Leakage(const Domain& domain) {
  const Site& site = domain.site;
  for (int b = 0; b < std::ssize(site.boundaries()); ++b) {
    if (site.boundaries()[b].kind != CellBoundary::Kind::leakage) continue;
    for (const CellBoundary::Cell& leaky : site.boundaries()[b].cells) {
      const Coord cell = domain.mesh.cells().coord(leaky.index);
      if (!site.is_active(cell) || leaky.conductance == 0) continue;
      cells.push_back({cell, leaky.conductance, leaky.value, face_outlets + b});
      weakest_ = std::min(weakest_, leaky.conductance);
    }
  }
}

NodeLoad::NodeLoad(const Domain& domain, const Problem& problem, const Leakage& leakage)
    : outlets_(face_outlets + static_cast<int>(domain.site.boundaries().size())),
      flow_(flow_cell(domain, problem)) {
  for (const Leakage::Cell& cell : leakage.cells) leak_values.push_back(cell.value);
}

void NodeLoad::subtract_datum(const Site& site, const Comm& team) {
  double least = INFINITY, most = -INFINITY;
  const auto include = [&](double value) {
    least = std::min(least, value);
    most = std::max(most, value);
  };
  for (const auto& [node, value] : held) include(value);
  for (const CellBoundary& boundary : site.boundaries()) {
    for (const CellBoundary::Cell& cell : boundary.cells) {
      if (boundary.kind == CellBoundary::Kind::fixed || cell.conductance > 0) include(cell.value);
    }
  }
  least = team.min(least);
  most = team.max(most);
  if (least > most && has_storage_) return;
  if (least > most) {
    throw InputError(
        "problem: no Dirichlet face meets an active cell, so u is not unique; set one to 'dirichlet VALUE'");
  }
  datum = std::clamp(0.0, least, most);
  for (auto& [node, value] : held) value -= datum;
  for (double& value : leak_values) value -= datum;
}

void NodeLoad::sum_sources(const NodeGrid& grid, LoadTotals totals) {
  grid.team().all_reduce<double>(totals.faces, MPI_SUM);
  totals_ = {totals.faces, grid.team().sum(totals.wells), grid.team().sum(totals.source)};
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

bool NodeLoad::is_level() const {
  return supplied_size_ == 0 &&
         std::ranges::all_of(held, [](const auto& node) { return node.second == 0; }) &&
         std::ranges::all_of(leak_values, [](double value) { return value == 0; });
}

void NodeLoad::report(const Flows& flows, Solution& solution) const {
  for (int face = 0; face < face_outlets; ++face)
    solution.inflow[face] = totals_.faces[face] + flows.net(face);
  solution.boundary_inflow.clear();
  for (int outlet = face_outlets; outlet < outlets_; ++outlet)
    solution.boundary_inflow.push_back(flows.net(outlet));
  solution.well_inflow = totals_.wells;
  solution.source_inflow = totals_.source;
  solution.storage_inflow = has_storage_ ? flows.net(storage_outlet()) : 0;
  solution.effective_permeability.reset();
  if (flow_ && !has_storage_)
    solution.effective_permeability = flow_->permeability_per_inflow * solution.inflow[flow_->face];
}

bool has_sources(const Domain& domain, const Problem& problem) {
  for (int face = 0; face < 2 * domain.mesh.dim; ++face) {
    if (domain.faces[face] == FaceType::neumann && !problem.face_values[face].is_zero()) return true;
  }
  return !problem.source.is_zero() || problem.cell_source || !problem.wells.empty();
}

}  // namespace nnlod
