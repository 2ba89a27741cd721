#include "schemes/volume_grid.hpp"

#include <numeric>

#include "core/error.hpp"

namespace nnlod {
namespace {

NodeGrid volume_nodes(const Domain& domain, const Comm& team) {
  Box nodes = domain.mesh.fine_cells();
  for (int face = 0; face < 2 * nodes.dim; ++face)
    nodes.extent[face / 2] += domain.faces[face] == FaceType::dirichlet ? 1 : 0;
  return {nodes, team.share(nodes.slice_count()), team, true};
}

InputError load_without_outlet() {
  return InputError(
      "a source or a well lies in cells that touch the others at corners alone, which two-point volumes do "
      "not "
      "join; make a cell between them active");
}

}  // namespace

std::vector<bool> joined_by_faces(const Domain& domain, const std::function<bool(const Coord&)>& is_start) {
  const Box cells = domain.mesh.cells();
  std::vector<bool> joined(cells.count());
  std::vector<Coord> pending;
  const auto join = [&](const Coord& cell) {
    if (!cells.contains(cell) || joined[cells.index(cell)] || !domain.site.is_active(cell)) return;
    joined[cells.index(cell)] = true;
    pending.push_back(cell);
  };
  for (const Coord cell : cells) {
    if (is_start(cell)) join(cell);
  }
  while (!pending.empty()) {
    const Coord cell = pending.back();
    pending.pop_back();
    for (int axis = 0; axis < cells.dim; ++axis) {
      join(cell + corner_offset(1 << axis));
      join(cell - corner_offset(1 << axis));
    }
  }
  return joined;
}

VolumeGrid::VolumeGrid(const Domain& domain, const Comm& team)
    : domain_(domain),
      cells_(domain.mesh.cells()),
      fine_cells_(domain.mesh.fine_cells()),
      nodes_(volume_nodes(domain, team)),
      leakage_(domain) {
  for (int axis = 0; axis < cells_.dim; ++axis)
    first_[axis] = domain.faces[2 * axis] == FaceType::dirichlet ? 1 : 0;
  team.agree([&] {
    const Box parts = Box::cube(cells_.dim, domain.mesh.refine);
    for (int k = 0; k < std::ssize(leakage_.cells); ++k) {
      for (const Coord part : parts) {
        if (const std::optional<Index> node = own_node(leakage_.cells[k].cell * parts.extent + part))
          leakage_.leaks.push_back(
              {*node, leakage_.cells[k].conductance / static_cast<double>(parts.count()), k});
      }
    }
    if (!domain.site.has_inactive()) return;
    anchored_ = joined_by_faces(domain, [&](const Coord& cell) {
      return dirichlet_faces_at(cells_, domain.faces, cell) > 0 || domain.site.fixed(cell) != nullptr ||
             std::ranges::any_of(domain.site.leakage(cell),
                                 [](const Site::Term& term) { return term.conductance > 0; });
    });
  });
}

std::optional<Index> VolumeGrid::own_node(const Coord& fine_cell) const {
  const Coord node = fine_cell + first_;
  return nodes_.own().contains(node[cells_.dim - 1]) ? std::optional(nodes_.index(node)) : std::nullopt;
}

Range VolumeGrid::cell_slices() const {
  const auto slice = [&](Index node) {
    return std::clamp<Index>(node - first_[cells_.dim - 1], 0, fine_cells_.slice_count());
  };
  return {slice(nodes_.own().begin), slice(nodes_.own().end)};
}

/// A face's node has the value at the middle of the cell's side.
void VolumeGrid::add_held(const Problem& problem, NodeLoad& load) const {
  const Mesh& mesh = domain_.mesh;
  const auto hold = [&](Index node, double value, int outlet) {
    load.held.emplace_back(node, value);
    load.shares.push_back({node, outlet, 1});
  };
  for_each_node([&](Index node, const Coord& cell) {
    if (fine_cells_.contains(cell)) {
      const Site::Term* term = domain_.site.is_plain() ? nullptr : domain_.site.fixed(cell / mesh.refine);
      if (term != nullptr) hold(node, term->value, face_outlets + term->boundary);
      return;
    }
    for (int face = 0; face < 2 * mesh.dim; ++face) {
      Coord inside = cell;
      inside[face / 2] += face % 2 == 0 ? 1 : -1;
      if (!conducts(inside)) continue;
      Point x = mesh.origin;
      for (int axis = 0; axis < mesh.dim; ++axis)
        x[axis] += mesh.size[axis] * (cell[axis] + inside[axis] + 1) / (2.0 * fine_cells_.extent[axis]);
      hold(node, problem.face_values[face](x), face);
    }
  });
}

/// The cells on whose border a well lies share it equally. Returns this rank's part of the rate.
double VolumeGrid::add_well(const Well& well, NodeArray<double>& sources) const {
  std::vector<Coord> cells = cells_at(domain_.mesh, fine_cells_, well.position);
  std::erase_if(cells, [&](const Coord& cell) { return !conducts(cell); });
  if (cells.empty() && well.rate != 0) throw load_without_outlet();
  double total = 0;
  for (const Coord& cell : cells) {
    const std::optional<Index> node = own_node(cell);
    if (!node) continue;
    sources[*node] += well.rate / static_cast<double>(cells.size());
    total += well.rate / static_cast<double>(cells.size());
  }
  return total;
}

LoadTotals VolumeGrid::add_sources(const Problem& problem, NodeArray<double>& sources) const {
  Problem spread = problem;
  spread.wells.clear();
  LoadTotals totals;
  std::array<double, 8> unused{};
  for_each_node([&](Index node, const Coord& cell) {
    if (!fine_cells_.contains(cell)) return;
    const LoadTotals own = add_load(domain_, spread, fine_cells_, {cell, {cells_.dim}}, unused);
    sources[node] = std::accumulate(own.faces.begin(), own.faces.end(), own.source);
    if (sources[node] != 0 && !conducts(cell)) throw load_without_outlet();
    totals += own;
  });
  for (const Well& well : problem.wells) totals.wells += add_well(well, sources);
  return totals;
}

NodeLoad VolumeGrid::load(const Problem& problem) const {
  NodeLoad load(domain_, problem, leakage_);
  nodes_.team().agree([&] { add_held(problem, load); });
  load.subtract_datum(domain_.site, nodes_.team());
  if (!has_sources(domain_, problem)) return load;
  LoadTotals totals;
  nodes_.team().agree([&] {
    load.sources = NodeArray<double>(nodes_);
    totals = add_sources(problem, load.sources);
  });
  load.sum_sources(nodes_, totals);
  return load;
}

}  // namespace nnlod
