#include "jobs/plan_raster.hpp"

#include <algorithm>
#include <cmath>

namespace nnlod {
namespace {

constexpr double most_pixels_per_axis = 2000;

double narrowest(const std::vector<double>& edges) {
  double width = INFINITY;
  for (std::size_t k = 1; k < edges.size(); ++k) width = std::min(width, edges[k] - edges[k - 1]);
  return width;
}

}  // namespace

PlanRaster::PlanRaster(const Geometry& geometry) {
  const Box cells{2, {geometry.cells.extent[0], geometry.cells.extent[1], 1}};
  Geometry plan{
      .cells = cells, .origin = {geometry.origin[0], geometry.origin[1], 0}, .rotation = geometry.rotation};
  plan.edges = {geometry.edges[0], geometry.edges[1], {0, 1}};
  for (int axis = 0; axis < 2; ++axis) {
    double low = INFINITY, high = -INFINITY;
    for (int corner = 0; corner < 4; ++corner) {
      const Coord node = corner_offset(corner) * cells.extent;
      const double at = plan.point_at({1.0 * node[0], 1.0 * node[1], 0})[axis];
      low = std::min(low, at);
      high = std::max(high, at);
    }
    const double width = plan.rotation == 0
                             ? narrowest(plan.edges[axis])
                             : std::min(narrowest(plan.edges[0]), narrowest(plan.edges[1])) / 2;
    const double count = plan.rotation == 0 && plan.is_even(axis)
                             ? cells.extent[axis]
                             : std::min(std::ceil((high - low) / width - 1e-6), most_pixels_per_axis);
    // Two centres tell the size of a pixel.
    pixels_.extent[axis] = std::max(static_cast<int>(count), 2);
    const double pixel = (high - low) / pixels_.extent[axis];
    centres_.origin[axis] = low + pixel / 2;
    centres_.size[axis] = high - low - pixel;
  }
  const Point step = centres_.spacing(pixels_.grown(-1));
  for (const Coord pixel : pixels_) {
    const Point position = plan.position_of(
        {centres_.origin[0] + pixel[0] * step[0], centres_.origin[1] + pixel[1] * step[1], 0});
    const Coord cell{static_cast<int>(std::floor(position[0])), static_cast<int>(std::floor(position[1])), 0};
    cells_.push_back(cells.contains(cell) ? cells.index(cell) : -1);
  }
}

std::vector<double> PlanRaster::values_of(std::span<const double> layer) const {
  std::vector<double> values(cells_.size());
  std::ranges::transform(cells_, values.begin(), [&](Index cell) { return cell < 0 ? NAN : layer[cell]; });
  return values;
}

}  // namespace nnlod
