#include "schemes/node_storage.hpp"

namespace nnlod {
namespace {

/// A formula is read this far inside a cell from its corner, in cells.
constexpr double inward = 1e-7;

void fill_nodes(const TimePlan& plan, const NodeGrid& grid, NodeStorage& nodes) {
  const Mesh& mesh = plan.domain().mesh;
  const History& history = plan.history();
  const Box fine = mesh.fine_cells(), cells = mesh.cells();
  const Point spacing = mesh.spacing(fine);
  const double share = spacing[0] * spacing[1] * spacing[2] / mesh.corners();
  const bool is_level = history.initial && history.initial->is_constant();
  const bool reads_initial = !history.starts_steady() && !is_level;
  nodes.mass.resize(grid.count());
  if (!history.starts_steady()) nodes.initial.assign(grid.count(), is_level ? (*history.initial)({}) : 0);
  const Range slices = intersect({grid.own().begin - 1, grid.own().end}, {0, fine.slice_count()});
  if (grid.own().empty() || slices.empty()) return;

  const Window window = window_of(fine, slices);
  for (const Coord offset : window.box) {
    const Coord cell = window.origin + offset, whole = cell / mesh.refine;
    if (!plan.domain().site.is_active(whole)) continue;
    const auto point = [&](const Point& within) {
      Point at{};
      for (int axis = 0; axis < mesh.dim; ++axis)
        at[axis] = mesh.origin[axis] + (cell[axis] + within[axis]) * spacing[axis];
      return at;
    };
    const double mass = share * history.storage_at(point({0.5, 0.5, 0.5}), cells.index(whole));
    for (int c = 0; c < mesh.corners(); ++c) {
      const Coord corner = corner_offset(c);
      const Index node = grid.index(cell + corner);
      if (node < 0 || node >= grid.count()) continue;
      nodes.mass[node] += mass;
      if (!reads_initial) continue;
      const Point near =
          point({std::abs(corner[0] - inward), std::abs(corner[1] - inward), std::abs(corner[2] - inward)});
      const double value = history.initial_at(near, cells.index(whole));
      double& mean = nodes.initial[node];
      mean = nodes.mass[node] == mass ? value : mean + (value - mean) * mass / nodes.mass[node];
    }
  }
}

/// Per face, the sum of the mass times the value over its nodes.
std::array<double, 6> stored_on_faces(const TimePlan& plan, const NodeGrid& grid,
                                      const FineBoundary& boundary, std::span<const double> mass,
                                      double time) {
  Problem faces = plan.zero().problem;
  faces.wells.clear();
  for (int face = 0; face < 6; ++face) {
    const Expression& value = plan.problem().face_values[face];
    if (plan.domain().faces[face] == FaceType::dirichlet && value.has_time())
      grid.team().agree([&] { faces.face_values[face] = value.before(time); });
  }
  const NodeLoad load = fine_load(plan.domain(), faces, grid, boundary, true);
  std::array<double, 6> sums{};
  auto held = load.held.begin();
  for (const NodeLoad::Share& share : load.shares) {
    while (held->first != share.node) ++held;
    if (share.outlet < face_outlets)
      sums[share.outlet] += share.weight * mass[share.node] * (held->second + load.datum);
  }
  grid.team().all_reduce<double>(sums, MPI_SUM);
  return sums;
}

}  // namespace

NodeStorage::NodeStorage(const TimePlan& plan, const NodeGrid& grid, const FineBoundary& boundary) {
  grid.team().agree([&] { fill_nodes(plan, grid, *this); });
  if (std::ranges::none_of(plan.problem().face_values, &Expression::has_time)) return;
  const History& history = plan.history();
  for (const double time : history.outputs) {
    std::array<double, 6>& uptake = face_uptake.emplace_back();
    if (time == 0 || history.is_steady_at(time)) continue;
    const auto stop = std::ranges::lower_bound(plan.stops(), time);
    const double span = time - (stop == plan.stops().begin() ? 0 : *(stop - 1));
    const double earlier = time - (history.steps.empty() ? 1e-5 * span : span);
    if (earlier == time) continue;
    const std::array<double, 6> before = stored_on_faces(plan, grid, boundary, mass, earlier);
    uptake = stored_on_faces(plan, grid, boundary, mass, time);
    for (int face = 0; face < 6; ++face) uptake[face] = (uptake[face] - before[face]) / (time - earlier);
  }
}

}  // namespace nnlod
