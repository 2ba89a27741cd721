#include "volumes/face_flows.hpp"

#include "schemes/node_load.hpp"

namespace nnlod {
namespace {

/// Visits this rank's faces of the fine cells across an axis that have a flow, with that.
template <class Visit>
void for_each_face(const Balance& balance, int axis, const Visit& visit) {
  const VolumeGrid& grid = balance.grid();
  const Coord offset = corner_offset(1 << axis);
  const auto link = std::ranges::find(grid.axes, axis);
  Box::Iterator position{grid.nodes.coord(grid.own().begin), grid.nodes.extent};
  for (Index node = 0; node < grid.own().size() && link != grid.axes.end(); ++node, ++position) {
    const double flow = balance.flows(static_cast<int>(link - grid.axes.begin()))[node];
    if (flow != 0) visit(*position - grid.first + offset, flow);
  }
  for (const VolumeLoad::Inflow& inflow : balance.load().face_inflows) {
    if (inflow.origin / 2 != axis || (balance.drops_dry_cells() && balance.dry[inflow.node] != 0)) continue;
    const Coord fine = grid.nodes.coord(grid.own().begin + inflow.node) - grid.first;
    const bool is_first = inflow.origin % 2 == 0;
    visit(is_first ? fine : fine + offset, is_first ? inflow.rate : -inflow.rate);
  }
}

}  // namespace

void find_face_flows(const Balance& balance, int axis, std::span<double> flows) {
  const VolumeGrid& grid = balance.grid();
  const Box faces = faces_across(grid.cells, axis);
  std::ranges::fill(flows, 0.0);
  for_each_face(balance, axis, [&](const Coord& face, double flow) {
    if (face[axis] % grid.split[axis] == 0) flows[faces.index(grid.cell_of(face))] += flow;
  });
  grid.team().all_reduce(flows, MPI_SUM);
}

VolumeFlows volume_flows(const Balance& balance) {
  const VolumeGrid& grid = balance.grid();
  const VolumeLoad& load = balance.load();
  VolumeFlows flows{grid.fine_cells, grid.split};
  for (int axis = 0; axis < grid.cells.dim; ++axis) {
    const Box faces = faces_across(grid.fine_cells, axis);
    flows.faces[axis].resize(faces.count());
    for_each_face(balance, axis,
                  [&](const Coord& face, double flow) { flows.faces[axis][faces.index(face)] += flow; });
  }
  if (!balance.is_symmetric()) {
    flows.saturation.resize(grid.fine_cells.count());
    grid.for_each_fine_cell([&](Index node, const Coord& fine, const Coord& /*cell*/) {
      flows.saturation[grid.fine_cells.index(fine)] = balance.share(node);
    });
  }
  using Kind = VolumeFlows::Gain::Kind;
  const auto add = [&](Index node, Kind kind, int number, double rate) {
    if (rate != 0)
      flows.gains.push_back({grid.fine_cells.index(grid.nodes.coord(node) - grid.first), kind, number, rate});
  };
  for (const VolumeLoad::Held& held : load.held) {
    if (held.outlet >= face_outlets)
      add(held.node, Kind::boundary, held.outlet - face_outlets, -balance.gains()[held.node]);
  }
  for (const VolumeLoad::Leak& leak : load.leaks) {
    const auto [node, gain] = balance.exchange_of(leak);
    add(node, Kind::boundary, leak.outlet - face_outlets, gain.value);
  }
  for (const VolumeLoad::Inflow& well : load.wells)
    add(well.node, Kind::well, well.origin, balance.exchange_of(well).gain.value);
  for (Index node = 0; node < grid.own().size() && load.sources; ++node) {
    if (const Index target = balance.source_target(node); target >= 0)
      add(target, Kind::source, 0, (*load.sources)[node]);
  }
  return flows;
}

}  // namespace nnlod
