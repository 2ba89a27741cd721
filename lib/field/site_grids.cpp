#include "field/site_grids.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "field/resample.hpp"

namespace nnlod {
namespace {

bool is_mark(double value, std::optional<double> no_data) {
  constexpr std::array marks{-999.0, -999.25, -999.99, -9999.0, -32768.0, -99999.0, -999999.0, -9966699.0};
  const auto is_near = [&](double mark) { return std::abs(value - mark) <= 5e-6 * std::abs(mark); };
  return !(std::abs(value) < 1e20) || std::ranges::any_of(marks, is_near) || (no_data && is_near(*no_data));
}

GridLayout layout_of(GridFile& file, const SiteGrid& grid, const Box& cells) {
  GridSelection selection = grid.selection;
  if (!grid.overrides_order && (file.north_first || !file.axes.empty())) {
    selection.flip = {};
    selection.transpose = false;
  }
  try {
    return {file, grid.request.file_cells, selection, cells};
  } catch (const InputError&) {
    if (file.count() != cells.count()) throw;
    return {file,
            {},
            {.window = {}, .layers = {}, .transpose = selection.transpose, .flip = selection.flip},
            cells};
  }
}

/// The file's one grid, with NaN where it has no data.
struct OpenGrid {
  OpenGrid(const SiteGrid& grid, const Mesh& mesh, std::vector<std::string>& warnings)
      : file(open_grid_file(grid.file, grid.request)),
        layout(layout_of(*file, grid, mesh.cells())),
        values(layout.cells()) {
    if (const auto fault = layout.misplacement(*file, mesh)) throw InputError(*fault);
    if (layout.field_count() > 1) {
      throw InputError(
          "{} gives {} grids, and one must serve every sample; run one layer at a time, or name a file with "
          "one grid",
          file->source, layout.field_count());
    }
    values.values = layout.read(*file, 0);
    std::ranges::replace_if(
        values.values, [&](double value) { return is_mark(value, grid.no_data); }, NAN);
    warnings = file->warnings;
  }

  std::unique_ptr<GridFile> file;
  GridLayout layout;
  Slab values;
};

}  // namespace

std::vector<std::uint8_t> read_mask(const SiteGrid& grid, const Mesh& mesh,
                                    std::vector<std::string>& warnings) {
  Slab flags = OpenGrid(grid, mesh, warnings).values;
  for (double& flag : flags.values) flag = std::abs(flag) > 0 ? 1 : 0;
  const std::vector<double> shares = resample(std::move(flags), mesh.cells()).values;
  std::vector<std::uint8_t> active(shares.size());
  std::ranges::transform(shares, active.begin(), [](double share) { return share > 0.499 ? 1 : 0; });
  const auto count = std::ranges::count(active, 1);
  if (count == 0)
    throw InputError("{} has no active cell; mark those with a number other than zero", grid.file.string());
  return count == std::ssize(active) ? std::vector<std::uint8_t>() : active;
}

Slab read_cell_values(const SiteGrid& grid, const Mesh& mesh, const Site& site,
                      std::vector<std::string>& warnings) {
  const OpenGrid open(grid, mesh, warnings);
  Slab values = resample(open.values, mesh.cells());
  for (const Coord cell : values.whole) {
    if (!site.is_active(cell)) values[cell] = 0;
    if (!std::isnan(values[cell])) continue;
    Coord in_file{};
    for (int axis = 0; axis < mesh.dim; ++axis)
      in_file[axis] =
          static_cast<int>(Index{cell[axis]} * open.values.whole.extent[axis] / values.whole.extent[axis]);
    throw InputError(
        "{} has no value, or a mark for no data; give it one, or leave the cell out with mesh.active",
        open.layout.describe_cell(*open.file, 0, open.values.whole.index(in_file)));
  }
  return values;
}

}  // namespace nnlod
