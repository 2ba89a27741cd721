#include "formats/grid_layout.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "formats/grid_shape.hpp"
#include "text/strings.hpp"

namespace nnlod {

GridLayout::GridLayout(GridFile& file, const GridRequest& request, GridSelection selection,
                       const Box& cells) {
  if (file.names_axes) {
    // A key that repeats what the file says about its order does not undo it.
    if (selection.transpose && !file.stores_x_slowest)
      throw InputError("{} fixes its own axes; remove field.transpose", file.source);
    selection.transpose = false;
  }
  const std::vector<Index> extents = grid_extents(file, request, selection, cells);
  grid_.dim = static_cast<int>(extents.size());
  std::ranges::transform(extents, grid_.extent.begin(),
                         [](Index extent) { return static_cast<int>(extent); });
  grid_count_ = file.count() / grid_.count();
  const Coord& n = grid_.extent;
  stride_ = {1, n[0], Index{n[0]} * n[1]};
  if (selection.transpose) stride_ = {Index{n[1]} * n[2], n[2], 1};
  select(file, selection);
  fit(file, selection, cells);
  Box stored = grid_;
  if (selection.transpose) std::reverse(stored.extent.begin(), stored.extent.begin() + stored.dim);
  file.complete(stored);
  orient(file, selection, request.ignored);
}

const FileAxis* GridLayout::stated_axis(const GridFile& file, int axis) const {
  const auto found = std::ranges::find_if(file.axes, [&](const FileAxis& stated) {
    if (stated.extent == 0) return stated.name == axis;
    return stated.extent == grid_.extent[axis] &&
           (stated.extent == 1 ? stated.name == axis : stated.stride == stride_[axis]);
  });
  return found == file.axes.end() ? nullptr : &*found;
}

bool GridLayout::counts_backwards(const GridFile& file, int axis) const {
  const FileAxis* stated = stated_axis(file, axis);
  return file.counts_from_south && stated != nullptr && stated->name == 1 &&
         stated->direction == Direction::falling;
}

void GridLayout::orient(const GridFile& file, const GridSelection& selection, const IgnoredTopics& ignored) {
  for (int axis = 0; axis < 3; ++axis) {
    const Index extent = grid_.extent[axis];
    if (counts_backwards(file, axis))
      window_[axis] = {extent - window_[axis].end, extent - window_[axis].begin};
  }
  flip_ = selection.flip;
  for (int axis = 0; axis < cells_.dim; ++axis) {
    const FileAxis* stated = stated_axis(file, axis_[axis]);
    if (stated == nullptr || (stated->is_inferred && ignored.has(Topic::direction))) continue;
    // z may be a depth in the file, and a height in the deck.
    if (flip_[axis] && stated->direction == Direction::rising && stated->name < 2 &&
        !ignored.has(Topic::direction)) {
      throw InputError(
          "{} states that {} rises, which contradicts field.flip; remove that axis from it, or to mirror "
          "the file on purpose, set {}",
          file.source, "xyz"[stated->name], ignored.key_with(Topic::direction));
    }
    const bool mirrors = flip_[axis] && ignored.has(Topic::direction) && file.counts_from_south;
    if (stated->direction == Direction::falling) flip_[axis] = !mirrors;
  }
}

ChosenAxis GridLayout::along(const GridFile& file, int axis, Index field) const {
  const int own = axis_[axis];
  ChosenAxis chosen{own, window_[own].size(), stated_axis(file, own)};
  if (chosen.stated == nullptr) return chosen;
  chosen.name = chosen.stated->name;
  const Index first = own == 2 ? layers_[field % std::ssize(layers_)] : window_[own].begin;
  if (!chosen.stated->faces.empty())
    chosen.faces = std::span(chosen.stated->faces).subspan(first, chosen.cells + 1);
  return chosen;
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
    if (window_[axis].size() == 1) std::erase(axes, axis);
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
  for (int axis = 0; axis < cells.dim; ++axis) cells_.extent[axis] = static_cast<int>(chosen[axis]);
  std::stable_partition(axis_.begin(), axis_.end(),
                        [&](int axis) { return std::ranges::count(axes, axis) > 0; });
}

Coord GridLayout::in_file(Index field, const Coord& cell) const {
  Coord place{static_cast<int>(window_[0].begin), static_cast<int>(window_[1].begin),
              static_cast<int>(layers_[field % std::ssize(layers_)])};
  for (int axis = 0; axis < cells_.dim; ++axis) {
    place[axis_[axis]] += flip_[axis] ? cells_.extent[axis] - 1 - cell[axis] : cell[axis];
  }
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
  numbers.resize(file.dim == 2 && grid_.extent[2] == 1 ? 2 : grid_.dim);
  return text + "cell (" + extents_text(numbers, ", ") + ")";
}

}  // namespace nnlod
