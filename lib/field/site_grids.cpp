#include "field/site_grids.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "field/no_data.hpp"
#include "field/resample.hpp"
#include "formats/placement.hpp"

namespace nnlod {
namespace {

GridLayout layout_of(GridFile& file, const SiteGrid& grid, const Mesh& mesh) {
  GridSelection selection = grid.selection;
  const auto states_direction = [](const FileAxis& axis) {
    return !axis.is_inferred && (axis.direction == Direction::rising || axis.direction == Direction::falling);
  };
  if (!grid.overrides_order && std::ranges::any_of(file.axes, states_direction)) selection.flip = {};
  if (!grid.overrides_order && (file.names_axes || std::ranges::any_of(file.axes, states_direction)))
    selection.transpose = false;
  try {
    return place_on_mesh(file, grid.request, selection, mesh);
  } catch (const InputError&) {
    if (file.count() != mesh.cells().count()) throw;
    GridRequest whole = grid.request;
    whole.file_cells = {};
    selection.window = selection.layers = {};
    selection.resample = false;
    return place_on_mesh(file, whole, selection, mesh);
  }
}

/// The file's one grid, with NaN where it has no data.
struct OpenGrid {
  OpenGrid(const SiteGrid& grid, const Mesh& mesh)
      : file(open_grid_file(grid.file, grid.request)),
        layout(layout_of(*file, grid, mesh)),
        no_data(grid.no_data) {}

  Slab read(Index field) const {
    Slab values(layout.cells());
    values.values = layout.read(*file, field);
    std::ranges::replace_if(
        values.values,
        [&](double value) { return is_no_data_mark(value) || (no_data && is_near(value, *no_data)); }, NAN);
    return values;
  }

  InputError several_grids() const {
    return {
        "{} gives {} grids, and one must serve every sample; run one layer at a time, or "
        "name a file with one grid",
        file->source, layout.field_count()};
  }

  std::unique_ptr<GridFile> file;
  GridLayout layout;
  std::optional<double> no_data;
};

Slab flags_of(const OpenGrid& open, Index field, const SiteGrid& grid) {
  Slab flags = open.read(field);
  for (Index cell = 0; cell < std::ssize(flags.values); ++cell) {
    const double value = flags.values[cell];
    if (value < 0 && !grid.marks_by_gaps && !grid.negative_is_active) {
      throw InputError(
          "{} is {:g}, which removes the cell in MODFLOW's IDOMAIN, and fixes its head in IBOUND; set "
          "mesh.active_negative = inactive, or mesh.active_negative = active and list such cells under "
          "[fixed]",
          open.layout.describe_cell(*open.file, field, cell), value);
    }
    const bool is_active = grid.marks_by_gaps ? !std::isnan(value)
                           : value < 0        ? *grid.negative_is_active
                                              : value > 0;
    flags.values[cell] = is_active ? 1 : 0;
  }
  return flags;
}

}  // namespace

std::vector<std::uint8_t> resampled_mask(Slab flags, const Box& cells) {
  const std::vector<double> shares = resample(std::move(flags), cells).values;
  std::vector<std::uint8_t> active(shares.size());
  std::ranges::transform(shares, active.begin(), [](double share) { return share > 0.499 ? 1 : 0; });
  return active;
}

std::vector<std::uint8_t> read_mask(const SiteGrid& grid, const Mesh& mesh,
                                    std::vector<std::string>& warnings) {
  const OpenGrid open(grid, mesh);
  Slab flags = flags_of(open, 0, grid);
  for (Index field = 1; field < open.layout.field_count(); ++field) {
    if (flags_of(open, field, grid).values != flags.values) throw open.several_grids();
  }
  warnings = open.file->warnings;
  const std::vector<std::uint8_t> active = resampled_mask(std::move(flags), mesh.cells());
  const auto count = std::ranges::count(active, 1);
  if (count == 0)
    throw InputError("{} has no active cell; mark those with a number above zero", grid.file.string());
  return count == std::ssize(active) ? std::vector<std::uint8_t>() : active;
}

Slab read_values_or_gaps(const SiteGrid& grid, const Mesh& mesh, std::vector<std::string>& warnings) {
  const OpenGrid open(grid, mesh);
  if (open.layout.field_count() > 1) throw open.several_grids();
  Slab values = open.read(0);
  if (grid.request.ignored.has(Topic::marks)) values.values = open.layout.read(*open.file, 0);
  warnings = open.file->warnings;
  return values;
}

Slab read_cell_values(const SiteGrid& grid, const Mesh& mesh, const Site& site,
                      std::vector<std::string>& warnings) {
  const OpenGrid open(grid, mesh);
  if (open.layout.field_count() > 1) throw open.several_grids();
  Slab values = resample(open.read(0), mesh.cells());
  warnings = open.file->warnings;
  for (const Coord cell : values.whole) {
    if (!site.is_active(cell)) values[cell] = 0;
    if (!std::isnan(values[cell])) continue;
    Coord in_file{};
    for (int axis = 0; axis < mesh.dim; ++axis)
      in_file[axis] =
          static_cast<int>(Index{cell[axis]} * open.layout.cells().extent[axis] / values.whole.extent[axis]);
    throw InputError(
        "{} has no value, or a mark for no data; give it one, or leave the cell out with mesh.active",
        open.layout.describe_cell(*open.file, 0, open.layout.cells().index(in_file)));
  }
  return values;
}

}  // namespace nnlod
