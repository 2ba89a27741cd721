#include "volumes/volume_readings.hpp"

#include "core/error.hpp"
#include "schemes/budget_readings.hpp"
#include "volumes/face_flows.hpp"

namespace nnlod {
namespace {

/// Hands out the consecutive parts of a row.
template <class Number>
class RowParts {
 public:
  RowParts(std::span<Number> row, std::vector<ReadingGroup> groups)
      : rest_(row), groups_(std::move(groups)) {}

  std::span<Number> next() {
    const std::span<Number> part = rest_.first(groups_[taken_++].count);
    rest_ = rest_.subspan(part.size());
    return part;
  }

 private:
  std::span<Number> rest_;
  std::vector<ReadingGroup> groups_;
  std::size_t taken_ = 0;
};

Site conducting_cells(const VolumeGrid& grid) {
  std::vector<std::uint8_t> conducting;
  for (const Coord cell : grid.cells) conducting.push_back(grid.conducts(cell) ? 1 : 0);
  return {grid.cells, conducting};
}

}  // namespace

VolumeReadings::VolumeReadings(const VolumeGrid& grid, Comm team)
    : grid_(grid),
      mesh_(grid.domain().mesh),
      team_(std::move(team)),
      interpolation_(grid),
      outline_(conducting_cells(grid)) {
  if (!mesh_.geometry && !grid.domain().water_table && !grid.is_merged())
    projection_.emplace(Domain{.mesh = mesh_, .site = outline_}, Interpolation::l2);
}

std::vector<ReadingGroup> VolumeReadings::groups(const RegionReadings& regions, Detail detail) const {
  using Check = ReadingGroup::Check;
  using Unit = ReadingGroup::Unit;
  const auto count = [&](Detail flag, Index all) { return has(detail, flag) ? all : 0; };
  std::vector<ReadingGroup> parts{
      {budget_length(std::ssize(grid_.domain().site.boundaries())), Check::each, Unit::flow},
      {regions.size(), Check::each, Unit::value},
      {mesh_.coarse_nodes().count(), Check::together, Unit::value},
      {count(Detail::cell_values, grid_.cells.count()), Check::none},
      {count(Detail::cell_nodes, grid_.cells.nodes().count()), Check::none},
      {count(Detail::fine, own_fine_slices().size() * mesh_.fine_nodes().slice_size()), Check::none}};
  for (int axis = 0; axis < mesh_.dim; ++axis)
    parts.push_back({count(Detail::face_flows, faces_across(grid_.cells, axis).count()), Check::none});
  return parts;
}

VolumeReadings::Positions VolumeReadings::node_positions(int parts, Range slices) const {
  Positions positions{{{}, {0}, {0}}};
  for (int axis = 0; axis < mesh_.dim; ++axis) {
    const Range all{0, Index{grid_.cells.extent[axis]} * parts + 1};
    const Range nodes = axis == mesh_.dim - 1 ? intersect(slices, all) : all;
    positions[axis].clear();
    for (Index node = nodes.begin; node < nodes.end; ++node)
      positions[axis].push_back(static_cast<double>(node) / parts);
  }
  return positions;
}

void VolumeReadings::read_coarse(std::span<double> coarse) {
  const Box nodes = mesh_.coarse_nodes(), fine_nodes = mesh_.fine_nodes();
  if (!projection_) {
    Positions positions;
    for (int axis = 0; axis < 3; ++axis) {
      for (Coord node{}; node[axis] < nodes.extent[axis]; ++node[axis])
        positions[axis].push_back(mesh_.cell_node_at(node)[axis]);
    }
    return interpolation_.sample(u_, positions, coarse.data());
  }
  std::vector<double> weights(coarse.size());
  std::ranges::fill(coarse, 0.0);
  nodal_.resize(fine_nodes.count());
  interpolation_.sample(u_, node_positions(mesh_.refine, {0, fine_nodes.slice_count()}), nodal_.data());
  for (const Coord element : mesh_.elements())
    projection_->add_element({}, element, &nodal_[fine_nodes.index(mesh_.fine_node_at(element))], coarse,
                             weights);
  const Domain& domain = grid_.domain();
  for (const Coord node : nodes) {
    const Index i = nodes.index(node);
    const bool is_given = dirichlet_faces_at(nodes, domain.faces, node) > 0 ||
                          domain.site.node(mesh_.cell_node_at(node), 1).fixed > 0;
    coarse[i] = is_given || weights[i] == 0 ? nodal_[fine_nodes.index(mesh_.fine_node_at(node))]
                                            : coarse[i] / weights[i];
  }
}

void VolumeReadings::read_cells(std::span<double> cells) const {
  std::ranges::fill(cells, 0.0);
  const double share = 1 / static_cast<double>(grid_.parts().count());
  for (const Coord row : Box{3, {1, grid_.fine_cells.extent[1], grid_.fine_cells.extent[2]}}) {
    const double* from = &u_[grid_.node_of(row)];
    double* to = &cells[grid_.cells.index(grid_.cell_of(row))];
    for (int x = 0; x < grid_.fine_cells.extent[0]; ++x)
      to[x / grid_.split[0]] += share * from[x / grid_.block[0]];
  }
}

void VolumeReadings::read(const State& state, const RegionReadings& regions, Detail detail,
                          std::span<double> row) {
  if (grid_.team().size() > 1) {
    u_ = grid_.team().all_gather(state.u);
  } else {
    u_.assign(state.u.begin(), state.u.end());
  }
  for (double& value : u_) value += state.datum;
  RowParts parts(row, groups(regions, detail));
  grid_.team().agree([&] {
    std::ranges::copy(state.budget, parts.next().begin());
    regions.read(u_, state.well_rates, parts.next());
    read_coarse(parts.next());
    if (const std::span<double> cells = parts.next(); !cells.empty()) read_cells(cells);
    if (const std::span<double> nodes = parts.next(); !nodes.empty())
      interpolation_.sample(u_, node_positions(1, {0, grid_.cells.nodes().slice_count()}), nodes.data());
    if (const std::span<double> fine = parts.next(); !fine.empty())
      interpolation_.sample(u_, node_positions(mesh_.refine, own_fine_slices()), fine.data());
  });
  for (int axis = 0; axis < mesh_.dim && has(detail, Detail::face_flows); ++axis)
    find_face_flows(*state.balance, axis, parts.next());
}

Slab VolumeReadings::own_part(const Box& whole, std::span<const double> values) const {
  Slab part(whole, team_.share(whole.slice_count()));
  std::ranges::copy(values.subspan(part.points().begin, part.points().size()), part.values.begin());
  return part;
}

Solution VolumeReadings::solution(std::span<const double> row, const RegionReadings& regions,
                                  Detail detail) const {
  if (grid_.team().any(!std::ranges::all_of(row, [](double value) { return std::isfinite(value); })))
    throw SolveError("the solution is not finite; lower the contrast of the field");
  RowParts parts(row, groups(regions, detail));
  const auto next = [&] {
    const std::span<const double> part = parts.next();
    return std::vector(part.begin(), part.end());
  };
  // `is_blank` takes the coordinates of a point of `box`, of which `values` hold those from `first` on.
  const auto blank = [&](std::vector<double>& values, const Box& box, Index first, const auto& is_blank) {
    Box::Iterator point{box.coord(first), box.extent};
    for (Index i = 0; i < std::ssize(values) && outline_.has_inactive(); ++i, ++point) {
      if (is_blank(*point)) values[i] = NAN;
    }
  };
  Solution found;
  read_budget(parts.next(), found);
  found.region_means = next();
  found.region_refine = mesh_.refine;
  found.coarse = next();
  if (outline_.has_inactive()) found.amplitudes = found.coarse;
  blank(found.coarse, mesh_.coarse_nodes(), 0,
        [&](const Coord& node) { return !outline_.node(mesh_.cell_node_at(node), 1).active; });
  if (const std::span<const double> cells = parts.next(); !cells.empty()) {
    Slab& slab = found.cell_values = own_part(grid_.cells, cells);
    blank(slab.values, slab.whole, slab.points().begin,
          [&](const Coord& cell) { return !grid_.conducts(cell); });
  }
  found.cell_nodes = next();
  blank(found.cell_nodes, grid_.cells.nodes(), 0,
        [&](const Coord& node) { return !outline_.node(node, 1).active; });
  if (has(detail, Detail::fine)) found.fine = Slab(mesh_.fine_nodes(), own_fine_slices());
  found.fine.values = next();
  blank(found.fine.values, found.fine.whole, found.fine.points().begin,
        [&](const Coord& node) { return !outline_.node(node, mesh_.refine).active; });
  for (int axis = 0; axis < mesh_.dim && has(detail, Detail::face_flows); ++axis)
    found.face_flows[axis] = own_part(faces_across(grid_.cells, axis), parts.next());
  return found;
}

}  // namespace nnlod
