#include "formats/placement.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "domain/geometry.hpp"
#include "formats/file_geometry.hpp"
#include "formats/grid_shape.hpp"

namespace nnlod {
namespace {

void require_known_direction(const GridFile& file, const GridLayout& layout, const Mesh& mesh) {
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const ChosenAxis chosen = layout.along(file, axis);
    const bool is_unknown = chosen.stated != nullptr && chosen.stated->direction == Direction::unknown;
    if (!is_unknown || chosen.name != 1 || chosen.cells == 1 || mesh.origin == Point{}) continue;
    throw InputError(
        "{} does not state whether its first row is north or south, and the mesh lies on a map; set "
        "field.flip = {} if it is north, or field.flip = none",
        name_of(file), "xyz"[axis]);
  }
}

void require_same_position(const GridFile& file, const GridLayout& layout, const Mesh& mesh,
                           const IgnoredTopics& ignored) {
  Point origin = mesh.origin;
  Point size = mesh.size;
  bool is_moved = false, in_degrees = false;
  std::optional<double> other_cell;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const ChosenAxis chosen = layout.along(file, axis);
    if (chosen.faces.empty() || (axis == 2 && mesh.geometry && !mesh.geometry->top.empty())) continue;
    if (chosen.stated->has_origin) origin[axis] = chosen.low();
    size[axis] = chosen.length();
    const double cell = size[axis] / static_cast<double>(chosen.cells);
    const double slack = chosen.stated->slack * cell;
    is_moved = is_moved || std::abs(origin[axis] - mesh.origin[axis]) > slack;
    if (!other_cell && std::abs(size[axis] - mesh.size[axis]) > slack) other_cell = cell;
    in_degrees = in_degrees || chosen.stated->in_degrees;
  }
  if (!is_moved && !other_cell) return;
  if (in_degrees) {
    throw InputError(
        "{} is placed by longitude and latitude, which are no lengths; project it, as gdalwarp -t_srs does, "
        "or give mesh.size and set {}",
        file.source, ignored.key_with(Topic::position));
  }
  const auto text = [&](const Point& point) {
    return fmt::format("{:.12g}", fmt::join(std::span(point).first(mesh.dim), " "));
  };
  const Index line = is_moved ? file.corner_line : file.cell_size_line;
  throw InputError(
      "{}{}: the {}'s {}; set mesh.origin = {} and mesh.size = {}, or use a file of this domain, or to "
      "stretch it over the mesh on purpose, give the mesh's own origin ({}) and size ({}) and set {}",
      file.source, line > 0 ? fmt::format(":{}", line) : "", file.counts_from_south ? "raster" : "grid",
      is_moved ? fmt::format("corner is at {}, but mesh.origin = {}", text(origin), text(mesh.origin))
               : fmt::format("cell size is {:.12g}, which contradicts mesh.size = {}", *other_cell,
                             text(mesh.size)),
      text(origin), text(size), text(mesh.origin), text(mesh.size), ignored.key_with(Topic::position));
}

/// The extents of the file's grid, x first, as far as the file and the deck tell them without a mesh.
std::vector<Index> own_extents(const GridFile& file, const GridRequest& request,
                               const GridSelection& selection, int dim) {
  if (!request.file_cells.empty()) return request.file_cells;
  if (file.arrangement != Arrangement::grid && file.arrangement != Arrangement::array) return {};
  const int rank = static_cast<int>(file.shape.size());
  int axes = std::max(dim, static_cast<int>(selection.window.size()));
  if (file.arrangement == Arrangement::grid || !selection.layers.empty()) axes = 3;
  // The first of three unnamed axes may count layers as well as samples.
  if (axes == 0) axes = file.dim > 0 ? file.dim : rank == 3 ? 0 : std::min(rank, 3);
  if (file.arrangement == Arrangement::array && rank < dim) return {};
  std::vector<Index> extents(file.shape.rbegin(), file.shape.rbegin() + std::min(axes, rank));
  if (selection.transpose && !file.names_axes) std::ranges::reverse(extents);
  return extents;
}

}  // namespace

GridLayout place_on_mesh(GridFile& file, const GridRequest& request, const GridSelection& selection,
                         const Mesh& mesh) {
  const IgnoredTopics& ignored = request.ignored;
  if (selection.window.empty() && selection.layers.empty() && !selection.resample) file.extend_to(mesh);
  GridLayout layout(file, request, selection, mesh.cells());
  ignored.require_ignored(unapplied_statements(file, layout, mesh, ignored));
  if (!ignored.has(Topic::position)) require_same_position(file, layout, mesh, ignored);
  if (!ignored.has(Topic::direction) && !selection.states_flip) require_known_direction(file, layout, mesh);
  return layout;
}

std::vector<Index> stated_cells(const GridFile& file, const GridRequest& request,
                                const GridSelection& selection, int dim) {
  std::vector<Index> cells = own_extents(file, request, selection, dim);
  for (std::size_t axis = 0; axis < std::min(cells.size(), selection.window.size()); ++axis) {
    if (selection.window[axis].end > 0) cells[axis] = selection.window[axis].size();
  }
  if (cells.size() == 3 && !selection.layers.empty()) cells[2] = 1;
  for (Index axis = std::ssize(cells) - 1; axis >= 0 && std::ssize(cells) > (dim > 0 ? dim : 2); --axis) {
    if (cells[axis] == 1) cells.erase(cells.begin() + axis);
  }
  // What does not fit the dimension is for the layout to refuse.
  if (dim > 0 && !cells.empty()) cells.resize(dim, 1);
  return cells;
}

std::vector<std::string> stated_tensor(GridFile& file, const GridLayout& layout) {
  std::vector<std::string> variables;
  bool differs = false;
  for (int axis = 0; axis < layout.cells().dim; ++axis) {
    const int name = layout.along(file, axis).name;
    // A model with one horizontal permeability often lists it once.
    variables.push_back(file.tensor[name == 1 && file.tensor[1].empty() ? 0 : name]);
    differs = differs || (!variables.back().empty() && file.differs_from(variables.back()));
  }
  if (!differs) return {};
  if (std::ranges::count(variables, "") == 0) return variables;
  throw InputError(
      "{} has permeabilities that differ, but none along some axis; set field.tensor or field.variable",
      file.source);
}

}  // namespace nnlod
