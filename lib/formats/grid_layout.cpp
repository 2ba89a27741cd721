#include "formats/grid_layout.hpp"

#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "formats/grid_shape.hpp"
#include "text/strings.hpp"

namespace nnlod {

GridLayout::GridLayout(GridFile& file, const std::vector<Index>& file_cells, GridSelection selection,
                       const Box& cells)
    : north_first_(file.north_first), flip_(selection.flip) {
  // A key that repeats what the file says about its order does not undo it.
  selection.transpose = selection.transpose || file.x_slowest;
  const std::vector<Index> extents = grid_extents(file, file_cells, selection, cells);
  grid_.dim = static_cast<int>(extents.size());
  std::ranges::transform(extents, grid_.extent.begin(),
                         [](Index extent) { return static_cast<int>(extent); });
  grid_count_ = file.count() / grid_.count();
  const Coord& n = grid_.extent;
  stride_ = {1, n[0], Index{n[0]} * n[1]};
  if (selection.transpose) stride_ = {Index{n[1]} * n[2], n[2], 1};
  if (north_first_ && selection.transpose)
    throw InputError("{} fixes its own axes; remove field.transpose", file.source);
  select(file, selection);
  fit(file, selection, cells);
  for (int axis = 0; axis < cells.dim; ++axis) {
    if (const FileAxis* stated = stated_axis(file, axis)) flip_[axis] = flip_[axis] || stated->step < 0;
  }
}

const FileAxis* GridLayout::stated_axis(const GridFile& file, int axis) const {
  const auto found = std::ranges::find_if(file.axes, [&](const FileAxis& stated) {
    return stated.stride == stride_[axis_[axis]] && stated.extent == grid_.extent[axis_[axis]];
  });
  return found == file.axes.end() ? nullptr : &*found;
}

void GridLayout::select(const GridFile& file, const GridSelection& selection) {
  const auto within_axis = [&](Range range, int axis, const char* key) {
    const Index extent = grid_.extent[axis];
    if (range.end == 0) range.end = extent;
    if (range.begin < extent && range.end <= extent) return range;
    throw InputError("{} reaches cell {} along {}, but {} has {} cells; correct the key", key,
                     std::max(range.begin + 1, range.end), "xyz"[axis], name_of(file),
                     extents_text(extents_of(grid_)));
  };
  for (int axis = 0; axis < 3; ++axis) {
    window_[axis] = within_axis(axis < std::ssize(selection.window) ? selection.window[axis] : Range{}, axis,
                                "field.window");
  }
  layers_ = {window_[2].begin};
  if (selection.layers.empty()) return;
  layers_.clear();
  window_[2] = {0, 1};
  for (const Range& given : selection.layers) {
    const Range range = within_axis(given, 2, "field.layer");
    for (Index layer = range.begin; layer < range.end; ++layer) layers_.push_back(layer);
  }
}

void GridLayout::fit(const GridFile& file, const GridSelection& selection, const Box& cells) {
  // Axes of one cell give way, the last first, until the mesh's dimension is left.
  std::vector<int> axes{0, 1, 2};
  for (int axis = 2; axis >= 0 && std::ssize(axes) > cells.dim; --axis) {
    if (window_[axis].size() == 1) axes.erase(axes.begin() + axis);
  }
  std::vector<Index> chosen;
  chosen.reserve(axes.size());
  for (const int axis : axes) chosen.push_back(window_[axis].size());
  const std::vector<Index> wanted = extents_of(cells);
  if (chosen.size() > wanted.size() || (chosen != wanted && !selection.resample)) {
    const bool whole = selection.window.empty() && selection.layers.empty();
    const char* remedy = chosen.size() > wanted.size() ? "choose a part with field.layer or field.window"
                         : chosen == reversed(wanted)
                             ? "the axes are transposed, so swap those of the mesh"
                             : "correct mesh.cells, or set field.window or field.resample";
    throw InputError("{}{} has {} cells, but mesh.cells = {}; {}", whole ? "" : "the chosen part of ",
                     name_of(file), extents_text(chosen), extents_text(wanted, " "), remedy);
  }
  cells_.dim = cells.dim;
  for (int axis = 0; axis < cells.dim; ++axis) {
    axis_[axis] = axes[axis];
    cells_.extent[axis] = static_cast<int>(chosen[axis]);
  }
}

Coord GridLayout::in_file(Index field, const Coord& cell) const {
  Coord place{static_cast<int>(window_[0].begin), static_cast<int>(window_[1].begin),
              static_cast<int>(layers_[field % std::ssize(layers_)])};
  for (int axis = 0; axis < cells_.dim; ++axis) {
    place[axis_[axis]] += flip_[axis] ? cells_.extent[axis] - 1 - cell[axis] : cell[axis];
  }
  if (north_first_) place[1] = grid_.extent[1] - 1 - place[1];
  return place;
}

Index GridLayout::position(Index field, const Coord& cell) const {
  const Coord place = in_file(field, cell);
  return field / std::ssize(layers_) * grid_.count() + place[0] * stride_[0] + place[1] * stride_[1] +
         place[2] * stride_[2];
}

Index GridLayout::span() const {
  Index span = 1;
  for (int axis = 0; axis < 3; ++axis) span += (window_[axis].size() - 1) * stride_[axis];
  return span;
}

std::vector<double> GridLayout::read(GridFile& file, Index field) const {
  const Index origin = position(field, {0, 0, 0});
  std::array<Index, 3> step{};
  Index first = origin;
  for (int axis = 0; axis < cells_.dim; ++axis) {
    step[axis] = position(field, corner_offset(1 << axis)) - origin;
    first += std::min<Index>(step[axis], 0) * (cells_.extent[axis] - 1);
  }
  std::vector<double> stored(span());
  file.read(first, stored);
  std::vector<double> values;
  values.reserve(cells_.count());
  for (const Coord cell : cells_) {
    values.push_back(stored[origin - first + cell[0] * step[0] + cell[1] * step[1] + cell[2] * step[2]]);
  }
  return values;
}

std::string GridLayout::describe_cell(const GridFile& file, Index field, Index cell) const {
  const Coord place = in_file(field, cells_.coord(cell));
  const Index line = file.line_of(position(field, cells_.coord(cell)));
  std::string text = file.source + (line > 0 ? fmt::format(":{}: ", line) : ": ");
  if (!file.variable.empty()) text += excerpt(file.variable) + ", ";
  if (grid_count_ > 1) text += fmt::format("sample {}, ", field / std::ssize(layers_));
  std::vector<Index> numbers{place[0] + 1, place[1] + 1, place[2] + 1};
  numbers.resize(north_first_ ? 2 : grid_.dim);
  return text + "cell (" + extents_text(numbers, ", ") + ")";
}

std::optional<std::string> GridLayout::misplacement(const GridFile& file, const Mesh& mesh) const {
  Point origin = mesh.origin;
  Point size = mesh.size;
  const FileAxis* moved = nullptr;
  const FileAxis* stretched = nullptr;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const FileAxis* stated = stated_axis(file, axis);
    if (stated == nullptr) continue;
    const Range window = window_[axis_[axis]];
    const double cell = std::abs(stated->step);
    origin[axis] =
        stated->edge + stated->step * static_cast<double>(stated->step > 0 ? window.begin : window.end);
    size[axis] = cell * static_cast<double>(window.size());
    if (!moved && std::abs(origin[axis] - mesh.origin[axis]) > stated->slack * cell) moved = stated;
    if (!stretched && std::abs(size[axis] - mesh.size[axis]) > stated->slack * cell) stretched = stated;
  }
  if (!moved && !stretched) return std::nullopt;
  const auto text = [&](const Point& point) {
    return fmt::format("{:.12g}", fmt::join(std::span(point).first(mesh.dim), " "));
  };
  const Index line = moved ? moved->edge_line : stretched->step_line;
  const std::string fault =
      moved ? fmt::format("corner is at {}, but mesh.origin = {}", text(origin), text(mesh.origin))
            : fmt::format("cell size is {:.12g}, which contradicts mesh.size = {}", std::abs(stretched->step),
                          text(mesh.size));
  return fmt::format(
      "{}{}: the raster's {}; set mesh.origin = {} and mesh.size = {}, or use a raster of this domain",
      file.source, line > 0 ? fmt::format(":{}", line) : "", fault, text(origin), text(size));
}

}  // namespace nnlod
