#include "schemes/volume_grid.hpp"

#include "domain/geometry.hpp"
#include "domain/history.hpp"
#include "domain/water_table.hpp"
#include "schemes/loads.hpp"

namespace nnlod {
namespace {

/// Cells that are this much wider than thick are merged in plan only.
constexpr double flat_aspect = 4;

NodeGrid share_nodes(const Box& nodes, const Comm& team) {
  return {nodes, team.share(nodes.slice_count()), team, true};
}

/// Marks the cells in which something ties u down, at some time.
void mark_anchors(const Domain& domain, const Problem& problem, std::vector<std::uint8_t>& anchors) {
  const auto mark = [&](const CellBoundary& boundary, Index cell, double value, double conductance) {
    if (boundary.kind == CellBoundary::Kind::fixed ? !std::isnan(value) : conductance > 0) anchors[cell] = 1;
  };
  for (const CellBoundary& boundary : domain.site.boundaries()) {
    for (const CellBoundary::Cell& cell : boundary.cells)
      mark(boundary, cell.index, cell.value, cell.conductance);
  }
  if (!problem.history) return;
  const History& history = *problem.history;
  for (const History::Change& change : history.changes) {
    if (change.kind != History::Change::Kind::boundary) continue;
    const CellBoundary& boundary = history.boundaries[change.boundary];
    mark(boundary, boundary.cells[change.point].index, change.value, change.conductance);
  }
  if (history.starts_steady() || !history.steady.empty()) return;
  const std::shared_ptr<const Geometry> geometry = geometry_of(domain.mesh);
  const bool yields = domain.water_table && !domain.water_table->specific_yield.empty();
  for (const Coord cell : geometry->cells) {
    const Index i = geometry->cells.index(cell);
    if (domain.site.is_active(cell) && (history.storage_at(geometry->centre(cell), i) > 0 ||
                                        (yields && domain.water_table->specific_yield[i] > 0)))
      anchors[i] = 1;
  }
}

}  // namespace

VolumeLayout::VolumeLayout(const Domain& domain, int merge) : cells(domain.mesh.cells()) {
  const Mesh& mesh = domain.mesh;
  const bool has_table = domain.water_table && domain.water_table->has_convertible();
  const Point spacing = mesh.spacing(cells);
  const bool is_layered =
      has_table || mesh.geometry || flat_aspect * spacing[2] < std::min(spacing[0], spacing[1]);
  fine_cells = volumes = nodes = cells;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    split[axis] = axis == 2 && has_table ? 1 : mesh.refine;
    fine_cells.extent[axis] *= split[axis];
    block[axis] = axis == 2 && is_layered ? 1 : std::min(merge, fine_cells.extent[axis]);
    volumes.extent[axis] = static_cast<int>(ceil_div(fine_cells.extent[axis], block[axis]));
    first[axis] = domain.faces[2 * axis] == FaceType::dirichlet ? 1 : 0;
    nodes.extent[axis] =
        first[axis] + volumes.extent[axis] + (domain.faces[2 * axis + 1] == FaceType::dirichlet ? 1 : 0);
    if (nodes.extent[axis] > 1) axes.push_back(axis);
  }
  if (axes.empty()) axes.push_back(0);
}

Box VolumeLayout::solver_nodes() const {
  Box box{static_cast<int>(axes.size())};
  for (int k = 0; k < box.dim; ++k) box.extent[k] = nodes.extent[axes[k]];
  return box;
}

bool is_open_face(const Domain& domain, const Coord& cell, int axis) {
  const Coord next = cell + corner_offset(1 << axis);
  if (!domain.site.is_active(cell) || !domain.site.is_active(next)) return false;
  const Geometry* geometry = domain.mesh.geometry.get();
  return geometry == nullptr ||
         (geometry->multiplier(cell, axis) > 0 && std::isfinite(geometry->resistance(cell, axis)) &&
          geometry->anisotropy(cell, axis) > 0 && geometry->anisotropy(next, axis) > 0);
}

std::vector<std::uint8_t> joined_by_faces(const Domain& domain,
                                          const std::function<bool(const Coord&)>& is_start,
                                          bool stops_at_barriers) {
  const Box cells = domain.mesh.cells();
  std::vector<std::uint8_t> joined(cells.count());
  std::vector<Coord> pending;
  const auto join = [&](const Coord& cell) {
    joined[cells.index(cell)] = 1;
    pending.push_back(cell);
  };
  const Geometry* geometry = stops_at_barriers ? domain.mesh.geometry.get() : nullptr;
  const auto passes = [&](const Coord& cell, int axis) {
    return is_open_face(domain, cell, axis) &&
           (geometry == nullptr ||
            (geometry->multiplier(cell, axis) >= 1 && geometry->resistance(cell, axis) == 0));
  };
  for (const Coord cell : cells) {
    if (domain.site.is_active(cell) && is_start(cell)) join(cell);
  }
  while (!pending.empty()) {
    const Coord cell = pending.back();
    pending.pop_back();
    for (int face = 0; face < 2 * cells.dim; ++face) {
      const Coord offset = corner_offset(1 << face / 2),
                  other = face % 2 == 0 ? cell - offset : cell + offset;
      if (cells.contains(other) && joined[cells.index(other)] == 0 &&
          passes(face % 2 == 0 ? other : cell, face / 2))
        join(other);
    }
  }
  return joined;
}

VolumeGrid::VolumeGrid(const Domain& domain, std::span<const Problem> problems, const Comm& team, int merge)
    : VolumeLayout(domain, merge),
      domain_(domain),
      geometry_(geometry_of(domain.mesh)),
      node_grid_(share_nodes(solver_nodes(), team)) {
  own_.begin = node_grid_.own().begin * node_grid_.nodes().slice_size();
  own_.end = own_.begin + node_grid_.count();
  for (int x = 0; x < fine_cells.extent[0]; ++x) along_x_.push_back({x / split[0], x / block[0]});
  if (!domain.site.has_inactive() && !domain.mesh.geometry) return;
  team.agree([&] {
    std::vector<std::uint8_t> anchors(cells.count());
    for (const Problem& problem : problems) mark_anchors(domain, problem, anchors);
    conducting_ = joined_by_faces(domain, [&](const Coord& cell) {
      for (int face = 0; face < 2 * cells.dim; ++face) {
        if (domain.faces[face] == FaceType::dirichlet && on_face(cells, cell, face) &&
            geometry_->anisotropy(cell, face / 2) > 0)
          return true;
      }
      return anchors[cells.index(cell)] != 0;
    });
    if (std::ranges::count(conducting_, 0) == 0) conducting_.clear();
  });
}

Range VolumeGrid::cell_slices() const {
  if (own_.empty()) return {};
  const int last = cells.dim - 1;
  const Index begin = own_.begin / nodes.slice_size() - first[last],
              end = ceil_div(own_.end, nodes.slice_size()) - first[last];
  const Range fine = intersect({begin * block[last], end * block[last]}, {0, fine_cells.slice_count()});
  return fine.empty() ? Range{} : Range{fine.begin / split[last], ceil_div(fine.end, split[last])};
}

void VolumeGrid::for_each_on_face(int face, const std::function<void(const Coord&)>& visit) const {
  Box layer = fine_cells;
  layer.extent[face / 2] = 1;
  for (Coord fine : layer) {
    fine[face / 2] = face % 2 * (fine_cells.extent[face / 2] - 1);
    if (conducts(cell_of(fine))) visit(fine);
  }
}

Point VolumeGrid::point_in(const Coord& fine, const Point& fractions) const {
  Point within{};
  for (int axis = 0; axis < 3; ++axis)
    within[axis] = (fine[axis] % split[axis] + fractions[axis]) / split[axis];
  return geometry_->point_in(cell_of(fine), within);
}

std::vector<Coord> VolumeGrid::fine_cells_at(const Point& point) const {
  std::vector<Coord> found = cells_at(domain_.mesh, fine_cells, point);
  std::erase_if(found,
                [&](const Coord& fine) { return !fine_cells.contains(fine) || !conducts(cell_of(fine)); });
  return found;
}

std::vector<Coord> VolumeGrid::screened_cells(const Well& well) const {
  std::vector<Coord> found = fine_cells_at(well.position);
  if (geometry_->top.empty()) return found;
  std::vector<Coord> screened;
  for (Coord fine : found) {
    const int lowest = fine[2] - fine[2] % split[2];
    for (fine[2] = lowest; fine[2] < lowest + split[2]; ++fine[2]) {
      if (std::ranges::count(screened, fine) == 0) screened.push_back(fine);
    }
  }
  return screened;
}

}  // namespace nnlod
