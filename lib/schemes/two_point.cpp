#include "schemes/two_point.hpp"

#include "schemes/medium_survey.hpp"
#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

NodeGrid grid_of(const Mesh& mesh, int axis, const Comm& team) {
  Box nodes = mesh.fine_cells();
  nodes.extent[axis] += 2;
  return {nodes, team.share(nodes.slice_count()), team, true};
}

/// The active cells that a path through cells' faces joins to the lower face along `axis`.
std::vector<bool> reached_from_inlet(const Box& cells, const Site& site, int axis) {
  std::vector<bool> reached(cells.count());
  std::vector<Coord> pending;
  const auto reach = [&](const Coord& cell) {
    if (!cells.contains(cell) || reached[cells.index(cell)] || !site.is_active(cell)) return;
    reached[cells.index(cell)] = true;
    pending.push_back(cell);
  };
  Box inlet = cells;
  inlet.extent[axis] = 1;
  for (const Coord cell : inlet) reach(cell);
  while (!pending.empty()) {
    const Coord cell = pending.back();
    pending.pop_back();
    for (int along = 0; along < cells.dim; ++along) {
      reach(cell + corner_offset(1 << along));
      reach(cell - corner_offset(1 << along));
    }
  }
  return reached;
}

/// Visits this rank's nodes with their indices and coordinates.
template <class Visit>
void for_each_node(const NodeGrid& grid, const Visit& visit) {
  Box::Iterator position{grid.coord(0), grid.nodes().extent};
  for (Index i = 0; i < grid.count(); ++i, ++position) visit(i, *position);
}

}  // namespace

TwoPointFlowCell::TwoPointFlowCell(const Domain& domain, int axis, const Comm& team)
    : domain_(domain), axis_(axis), system_{{grid_of(domain.mesh, axis, team)}, {}} {
  const NodeGrid& grid = system_.grid();
  const Box cells = domain.mesh.cells();
  team.agree([&] {
    if (domain.site.has_inactive()) {
      reached_ = reached_from_inlet(cells, domain.site, axis);
      is_crossed_ = false;
      for (const Coord cell : cells)
        is_crossed_ = is_crossed_ || (on_face(cells, cell, 2 * axis + 1) && reached_[cells.index(cell)]);
    }
    system_.stencil.axial = true;
    system_.stencil.upper = NodeArray<double>(grid, grid.dim());
    system_.held = HeldNodes(grid);
    for_each_node(grid,
                  [&](Index i, const Coord& node) { system_.held[i] = conducts(cell_of(node)) ? 0 : 1; });
  });
  grid.exchange(system_.held.data());
}

Range TwoPointFlowCell::cell_slices() const {
  const Range own = system_.grid().own();
  const int shift = axis_ == system_.grid().dim() - 1 ? 1 : 0;
  return {std::max<Index>(own.begin - shift, 0), std::max<Index>(own.end - shift, 0)};
}

Range TwoPointFlowCell::needed_slices() const { return cell_slices_under(domain_.mesh, cell_slices()); }

bool TwoPointFlowCell::conducts(const Coord& fine_cell) const {
  const Mesh& mesh = domain_.mesh;
  return mesh.fine_cells().contains(fine_cell) &&
         (reached_.empty() || reached_[mesh.cells().index(fine_cell / mesh.refine)]);
}

/// Two half cells in series; a face adds no resistance of its own.
void TwoPointFlowCell::fill_couplings(const Medium& medium, double scale) {
  const Mesh& mesh = domain_.mesh;
  const NodeGrid& grid = system_.grid();
  const Point spacing = mesh.spacing(mesh.fine_cells());
  const Box fine_cells = mesh.fine_cells();
  Slab resistance;
  for (int along = 0; along < mesh.dim; ++along) {
    if (along == 0 || medium.is_tensor()) {
      resistance = medium.log_along(along);
      for (double& value : resistance.values) value = std::exp(-value);
    }
    const double factor = -2 * domain_.anisotropy[along] / (spacing[along] * spacing[along] * scale);
    double* couplings = system_.stencil.upper.data(along);
    const Coord next = corner_offset(1 << along);
    for_each_node(grid, [&](Index i, const Coord& node) {
      double sum = 0;
      for (const Coord& cell : {cell_of(node), cell_of(node) + next}) {
        const bool is_face = along == axis_ && !fine_cells.contains(cell);
        sum += conducts(cell) ? resistance[cell / mesh.refine] : (is_face ? 0 : INFINITY);
      }
      couplings[i] = sum > 0 ? factor / sum : 0;
    });
  }
}

double TwoPointFlowCell::permeability(const Medium& medium) {
  if (!is_crossed_) return 0;
  const Mesh& mesh = domain_.mesh;
  const NodeGrid& grid = system_.grid();
  const MediumSurvey survey = survey_medium(domain_, medium, cell_slices(), grid.team());
  const double scale = survey.typical * std::ranges::max(survey.strength);
  system_.strength = survey.strength;
  system_.jumps = survey.jumps;
  NodeArray<double> load, u;
  grid.team().agree([&] {
    fill_couplings(medium, scale);
    load = u = NodeArray<double>(grid);
  });
  for (int along = 0; along < mesh.dim; ++along) grid.exchange(system_.stencil.upper.data(along));

  // u is 1 at the inlet and 0 at the outlet, where the outflow is therefore no small difference.
  const double* couplings = system_.stencil.upper.data(axis_);
  const Index step = grid.step(corner_offset(1 << axis_));
  const int length = mesh.fine_cells().extent[axis_];
  for_each_node(grid,
                [&](Index i, const Coord& node) { load[i] = node[axis_] == 1 ? -couplings[i - step] : 0; });
  solver_.factor(system_);
  solver_.solve(load, u);
  for_each_node(grid, [&](Index i, const Coord& node) { u[i] = node[axis_] == 0 ? 1 : u[i]; });
  Flows flows;
  flows.reset(2);
  for_each_node(grid, [&](Index i, const Coord& node) {
    if (node[axis_] == 1) flows.add(0, -couplings[i - step] * (1 - u[i]));
    if (node[axis_] == length) flows.add(1, couplings[i] * u[i]);
  });
  flows.sum_over(grid.team());
  if (survey.may_hide_errors() || !solver_.is_accurate(flows)) {
    flows = solver_.refine(
        [&](const SplitValues& split, NodeArray<double>& residual) {
          Flows found;
          found.reset(2);
          for_each_node(grid, [&](Index i, const Coord& node) {
            for (int along = 0; along < mesh.dim; ++along) {
              const double* upper = system_.stencil.upper.data(along);
              const Index next = grid.step(corner_offset(1 << along));
              residual[i] -=
                  upper[i] * split.difference(i + next, i) + upper[i - next] * split.difference(i - next, i);
            }
            if (node[axis_] % (length + 1) == 0) found.add(node[axis_] == 0 ? 0 : 1, -residual[i]);
          });
          found.sum_over(grid.team());
          return found;
        },
        u);
  }
  // The couplings are per volume of a fine cell.
  return -scale * flows.net(1) * mesh.size[axis_] * mesh.size[axis_] /
         static_cast<double>(mesh.fine_cells().count());
}

double two_point_bytes(const Mesh& mesh, int team_size) {
  const Box nodes = mesh.fine_nodes();
  return (8 * (mesh.dim + 2) + 1) * node_array_length(nodes, team_size) +
         stencil_solver_bytes("fine", nodes, 1, team_size, 8.0 * mesh.dim);
}

}  // namespace nnlod
