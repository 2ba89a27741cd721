#include "io/site_map.hpp"

#include <numbers>

#include "core/error.hpp"
#include "domain/geometry.hpp"

namespace nnlod {
namespace {

const std::string marks_group = "/site/marks";
constexpr double degree = std::numbers::pi / 180;

std::string edges_array(int axis) { return std::string("/geometry/edges_") + "xyz"[axis]; }

/// Always in three dimensions. Columns that meet at a corner give it the mean of their elevations.
std::vector<double> corners_of(const Geometry& geometry, const Box& corners) {
  std::vector<double> points(3 * corners.count()), columns(corners.count());
  for (const Coord cell : geometry.cells) {
    const bool is_void = !(geometry.width(cell, 2) > 0);
    for (int k = 0; k < 8; ++k) {
      const Coord side = corner_offset(k);
      const Index at = corners.index(cell + side);
      const Point point = geometry.point_in(cell, {1.0 * side[0], 1.0 * side[1], 0});
      const double elevation = side[2] == 0 ? geometry.bottom_of(cell) : geometry.top_of(cell);
      points[3 * at] = point[0];
      points[3 * at + 1] = geometry.cells.dim > 1 ? point[1] : side[1];
      if (!is_void) points[3 * at + 2] += (elevation - points[3 * at + 2]) / ++columns[at];
    }
  }
  return points;
}

void write_geometry(Hdf5Writer& file, const Geometry& geometry) {
  const Box& cells = geometry.cells;
  file.write("/geometry/origin", std::vector(geometry.origin.begin(), geometry.origin.end()));
  const double rotation = geometry.rotation / degree;
  file.write<double>("/geometry/rotation", {}, {&rotation, 1});
  for (int axis = 0; axis < 3; ++axis) file.write(edges_array(axis), geometry.edges[axis]);
  if (!geometry.top.empty()) {
    file.write<double>("/geometry/top", cells.shape(), geometry.top);
    file.write<double>("/geometry/bottom", cells.shape(), geometry.bottom);
  }
  const Box corners = Box{3, cells.extent}.nodes();
  Shape shape = corners.shape();
  shape.push_back(3);
  file.write<double>("/geometry/corners", shape, corners_of(geometry, corners));
}

std::shared_ptr<const Geometry> read_geometry(const Hdf5Reader& file, const Shape& cells) {
  const auto geometry = std::make_shared<Geometry>();
  geometry->cells.dim = static_cast<int>(cells.size());
  bool is_whole = !cells.empty() && cells.size() <= 3;
  if (is_whole) std::copy(cells.rbegin(), cells.rend(), geometry->cells.extent.begin());
  file.read_rows<double>("/geometry/origin", {0, 3}, geometry->origin);
  geometry->rotation = degree * file.read<double>("/geometry/rotation").at(0);
  for (int axis = 0; axis < 3; ++axis) {
    geometry->edges[axis] = file.read<double>(edges_array(axis));
    is_whole = is_whole && std::ssize(geometry->edges[axis]) == geometry->cells.extent[axis] + 1;
  }
  if (file.has("/geometry/top")) {
    is_whole = is_whole && file.shape("/geometry/top") == cells && file.shape("/geometry/bottom") == cells;
    geometry->top = file.read<double>("/geometry/top");
    geometry->bottom = file.read<double>("/geometry/bottom");
  }
  if (!is_whole) throw InputError("{} is damaged: /geometry does not fit its cells", file.path().string());
  return geometry;
}

}  // namespace

void SiteMap::write(Hdf5Writer& file) const {
  if (active.empty() && marks.empty() && !geometry) return;
  if (geometry) write_geometry(file, *geometry);
  file.write("/site/cells", Shape(cells.rbegin(), cells.rend()));
  if (!active.empty()) file.write<std::uint8_t>("/site/active", cells, active);
  for (const auto& [name, points] : marks) {
    file.write<double>(fmt::format("{}/{}", marks_group, name),
                       {std::ssize(points) / std::ssize(cells), std::ssize(cells)}, points);
  }
}

SiteMap SiteMap::read(const Hdf5Reader& file) {
  SiteMap site;
  if (!file.has("/site")) return site;
  site.cells = file.read<Index>("/site/cells");
  std::ranges::reverse(site.cells);
  if (file.has("/geometry")) site.geometry = read_geometry(file, site.cells);
  if (file.has("/site/active")) site.active = file.read<std::uint8_t>("/site/active");
  for (const std::string& kind : file.children(marks_group)) {
    for (const std::string& name : file.children(fmt::format("{}/{}", marks_group, kind))) {
      site.marks[fmt::format("{}/{}", kind, name)] =
          file.read<double>(fmt::format("{}/{}/{}", marks_group, kind, name));
    }
  }
  return site;
}

}  // namespace nnlod
