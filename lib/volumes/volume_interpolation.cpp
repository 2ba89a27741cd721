#include "volumes/volume_interpolation.hpp"

#include "core/error.hpp"
#include "domain/geometry.hpp"
#include "domain/water_table.hpp"
#include "domain/window.hpp"

namespace nnlod {
namespace {

/// Of the distance between two centres: a point this near to one lies on it. Map coordinates have few digits
/// to spare.
constexpr double centre_tolerance = 1e-6;

}  // namespace

VolumeInterpolation::VolumeInterpolation(const VolumeGrid& grid)
    : grid_(grid), has_value_(grid.nodes.count()) {
  const FaceTypes& faces = grid.domain().faces;
  for (int axis = 0; axis < 3; ++axis) {
    const auto at = [&](int volume) {
      return distance(
          axis, 1.0 * std::min(volume * grid.block[axis], grid.fine_cells.extent[axis]) / grid.split[axis]);
    };
    std::vector<double>& centres = centres_[axis];
    if (grid.first[axis] == 1) centres.push_back(at(0));
    for (int volume = 0; volume < grid.volumes.extent[axis]; ++volume)
      centres.push_back((at(volume) + at(volume + 1)) / 2);
    if (std::ssize(centres) < grid.nodes.extent[axis]) centres.push_back(at(grid.volumes.extent[axis]));
  }
  for (const Coord fine : grid.fine_cells) {
    if (grid.conducts(grid.cell_of(fine))) has_value_[grid.node_of(fine)] = 1;
  }
  for (int face = 0; face < 2 * grid.cells.dim; ++face) {
    if (faces[face] == FaceType::dirichlet)
      grid.for_each_on_face(face, [&](const Coord& fine) { has_value_[grid.node_beyond(fine, face)] = 1; });
  }
}

/// Layers with their own elevations count as equally thick.
double VolumeInterpolation::distance(int axis, double position) const {
  if (axis == 2 && !grid_.geometry().top.empty()) return position;
  const std::vector<double>& edges = grid_.geometry().edges[axis];
  const int cell = std::clamp(static_cast<int>(position), 0, grid_.cells.extent[axis] - 1);
  return edges[cell] + (position - cell) * (edges[cell + 1] - edges[cell]);
}

VolumeInterpolation::Bracket VolumeInterpolation::bracket(int axis, double position) const {
  const std::vector<double>& centres = centres_[axis];
  if (centres.size() == 1) return {{0, 0}, 0};
  const double x = distance(axis, position);
  const auto after = std::upper_bound(centres.begin() + 1, centres.end() - 1, x);
  const double weight = (x - after[-1]) / (after[0] - after[-1]);
  const int second = static_cast<int>(after - centres.begin());
  return {{second - 1, second}, weight < centre_tolerance ? 0 : (weight > 1 - centre_tolerance ? 1 : weight)};
}

/// Whether u is continuous from a node to the next along an axis.
bool VolumeInterpolation::is_passable(const Coord& node, int axis) const {
  const Coord fine = node - grid_.first, next = fine + corner_offset(1 << axis);
  if (grid_.is_merged() || !grid_.fine_cells.contains(fine) || !grid_.fine_cells.contains(next)) return true;
  const Coord cell = grid_.cell_of(fine);
  return cell == grid_.cell_of(next) ||
         (is_open_face(grid_.domain(), cell, axis) && grid_.geometry().resistance(cell, axis) == 0 &&
          grid_.geometry().multiplier(cell, axis) >= 1);
}

NodeWeights VolumeInterpolation::at_point(const Point& point) const {
  const Domain& domain = grid_.domain();
  const std::vector<Coord> homes = grid_.fine_cells_at(point);
  if (homes.empty()) return {};
  Point position = domain.mesh.position_in(grid_.cells, point);
  const bool is_layered =
      !grid_.geometry().top.empty() || (domain.water_table && domain.water_table->has_convertible());
  if (is_layered && grid_.split[2] == 1) position[2] = (homes.front()[2] + homes.back()[2] + 1) / 2.0;
  const std::array brackets{bracket(0, position[0]), bracket(1, position[1]), bracket(2, position[2])};
  const auto node_at = [&](int corner) {
    const Coord side = corner_offset(corner);
    return Coord{brackets[0].nodes[side[0]], brackets[1].nodes[side[1]], brackets[2].nodes[side[2]]};
  };
  std::array<bool, 8> reached{};
  for (int corner = 0; corner < 8; ++corner) {
    reached[corner] = std::ranges::any_of(
        homes, [&](const Coord& home) { return grid_.node_of(home) == grid_.nodes.index(node_at(corner)); });
  }
  for (int pass = 0; pass < 8 * 3 * 4; ++pass) {
    const int corner = pass % 8, axis = pass / 8 % 3, other = corner ^ 1 << axis;
    reached[corner] =
        reached[corner] || (reached[other] && has_value_[grid_.nodes.index(node_at(corner))] != 0 &&
                            is_passable(node_at(std::min(corner, other)), axis));
  }
  NodeWeights weights;
  for (int corner = 0; corner < 8; ++corner) {
    double weight = reached[corner] ? 1 : 0;
    for (int axis = 0; axis < 3; ++axis)
      weight *= corner_offset(corner)[axis] == 1 ? brackets[axis].weight : 1 - brackets[axis].weight;
    if (weight > 0) weights.emplace_back(grid_.nodes.index(node_at(corner)), weight);
  }
  if (weights.empty()) weights.emplace_back(grid_.node_of(homes.back()), 1);
  return weights;
}

void VolumeInterpolation::add_overlaps(const Coord& cell, const Region& box, NodeWeights& weights) const {
  const Geometry& geometry = grid_.geometry();
  const double shared = geometry.overlap(cell, box.low, box.high);
  if (!(shared > 0)) return;
  const Box parts = grid_.parts();
  const bool is_shared_evenly = parts.count() == 1 || shared >= (1 - 1e-12) * geometry.volume(cell);
  Geometry split{parts, geometry.point_in(cell, {})};
  split.rotation = geometry.rotation;
  for (int axis = 0; axis < 3 && !is_shared_evenly; ++axis) {
    for (int edge = 0; edge <= parts.extent[axis]; ++edge)
      split.edges[axis].push_back(geometry.width(cell, axis) * edge / parts.extent[axis]);
  }
  for (const Coord part : parts) {
    const double weight = is_shared_evenly ? shared / static_cast<double>(parts.count())
                                           : split.overlap(part, box.low, box.high);
    if (weight > 0) weights.emplace_back(grid_.node_of(cell * grid_.split + part), weight);
  }
}

/// A line or a plane takes the volumes that it cuts, and those on both sides of a border that it lies on.
NodeWeights VolumeInterpolation::in_box(Region box) const {
  const Mesh& mesh = grid_.domain().mesh;
  const Point spacing = mesh.spacing(grid_.fine_cells);
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (box.high[axis] > box.low[axis]) continue;
    box.low[axis] -= centre_tolerance * spacing[axis];
    box.high[axis] += centre_tolerance * spacing[axis];
  }
  Coord first = grid_.cells.extent, last{-1, -1, grid_.cells.extent[2] - 1};
  first[2] = 0;
  for (int corner = 0; corner < 4; ++corner) {
    const Point position = mesh.position_in(grid_.cells, {(corner % 2 == 0 ? box.low : box.high)[0],
                                                          (corner < 2 ? box.low : box.high)[1], box.low[2]});
    for (int axis = 0; axis < 2; ++axis) {
      const int cell = static_cast<int>(std::clamp(position[axis], 0.0, grid_.cells.extent[axis] - 1.0));
      first[axis] = std::min(first[axis], cell);
      last[axis] = std::max(last[axis], cell);
    }
  }
  NodeWeights weights;
  for (const Coord offset : Box{3, last - first + Coord{1, 1, 1}}) {
    if (grid_.conducts(first + offset)) add_overlaps(first + offset, box, weights);
  }
  return weights;
}

NodeWeights VolumeInterpolation::mean_over(const Region& region) const {
  NodeWeights weights = region.low == region.high ? at_point(region.low) : in_box(region);
  if (weights.empty()) {
    throw InputError(
        "the probe or box at x = {:.12g} lies in cells that no path through open faces joins to a fixed or "
        "leaky "
        "cell or a Dirichlet face, so fv has no u there; move it",
        region.low[0]);
  }
  double total = 0;
  for (const auto& [node, weight] : weights) total += weight;
  for (auto& [node, weight] : weights) weight /= total;
  return weights;
}

void VolumeInterpolation::sample(std::span<const double> u,
                                 const std::array<std::vector<double>, 3>& positions, double* values) const {
  std::array<std::vector<Bracket>, 3> brackets;
  Box points{3};
  for (int axis = 0; axis < 3; ++axis) {
    for (const double position : positions[axis]) brackets[axis].push_back(bracket(axis, position));
    if (axis > 0) points.extent[axis] = static_cast<int>(positions[axis].size());
  }
  // Where the nodes with weight have no value, as at the corner of two Dirichlet faces, the others count.
  constexpr double least_weight = 1e-13;
  const int row_length = grid_.nodes.extent[0];
  std::vector<double> sums(row_length), totals(row_length);
  for (const Coord row : points) {
    std::ranges::fill(sums, 0.0);
    std::ranges::fill(totals, 0.0);
    const Bracket &y = brackets[1][row[1]], &z = brackets[2][row[2]];
    for (const Coord side : Box{3, {1, y.nodes[1] - y.nodes[0] + 1, z.nodes[1] - z.nodes[0] + 1}}) {
      const double weight = (least_weight + (side[1] == 1 ? y.weight : 1 - y.weight)) *
                            (least_weight + (side[2] == 1 ? z.weight : 1 - z.weight));
      const Index start = grid_.nodes.index({0, y.nodes[side[1]], z.nodes[side[2]]});
      for (int x = 0; x < row_length; ++x) {
        sums[x] += weight * has_value_[start + x] * u[start + x];
        totals[x] += weight * has_value_[start + x];
      }
    }
    for (const Bracket& x : brackets[0]) {
      const double before = least_weight + 1 - x.weight, after = least_weight + x.weight;
      const double total = before * totals[x.nodes[0]] + after * totals[x.nodes[1]];
      *values++ = total > 0 ? (before * sums[x.nodes[0]] + after * sums[x.nodes[1]]) / total : 0;
    }
  }
}

}  // namespace nnlod
