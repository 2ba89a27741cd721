#include "jobs/upscaled_grid.hpp"

#include <cmath>

#include "formats/grdecl_writer.hpp"
#include "study/keys/field_file_keys.hpp"

namespace nnlod {
namespace {

/// What a zero is raised to, so that it has a logarithm.
constexpr double sealed = 1e-150;

}  // namespace

UpscaledGrid::UpscaledGrid(const StudyInput& input, const DeckField& field, const Mesh& blocks)
    : field_(field), blocks_(blocks) {
  if (field.files() == nullptr || blocks.dim == 3 || ignored_topics(input.deck).has(Topic::tensor)) return;
  for (int axis = blocks.dim; axis < 3; ++axis) {
    FileFieldOptions options = file_field_options(input.deck);
    input.world.agree([&] {
      if (!input.world.is_root()) return;
      const FieldPlace place = place_of(0);
      options.request.variable = place.tensor[place.axes[axis]];
    });
    input.world.broadcast(options.request.variable);
    if (options.request.variable.empty()) continue;
    options.tensor = {};
    options.site = field.site();
    options.floor = options.floor.value_or(sealed);
    across_[axis].emplace(options, blocks, input.world);
  }
}

/// A reservoir model keeps its axes, so that a vertical section stays one.
FieldPlace UpscaledGrid::place_of(Index sample) const {
  if (field_.files() == nullptr) return {};
  const FieldPlace place = field_.files()->place(sample);
  const Coord natural{0, 1, 2};
  const bool is_in_order = std::ranges::is_permutation(place.axes, natural) &&
                           std::is_sorted(place.axes.begin(), place.axes.begin() + blocks_.dim);
  return is_in_order ? place : FieldPlace();
}

/// Across a layer or a section every cell is a tube of its own, so the mean is arithmetic.
std::vector<double> UpscaledGrid::across(int axis, Index sample, const std::vector<double>& means) const {
  if (!across_[axis]) return field_.is_tensor() ? std::vector<double>() : means;
  const Box cells = blocks_.cells();
  const Slab logs =
      across_[axis]->source(Comm::self())->draw(sample, {0, cells.slice_count()}).log_coefficient;
  const Coord& n = blocks_.cells_per_element;
  std::vector<double> sums(means.size());
  for (const Coord cell : cells) {
    const double value = std::exp(logs[cell]);
    if (!field_.site().is_active(cell) || value < 2 * sealed) continue;
    sums[blocks_.elements().index({cell[0] / n[0], cell[1] / n[1], cell[2] / n[2]})] +=
        value / (1.0 * n[0] * n[1] * n[2]);
  }
  return sums;
}

std::string UpscaledGrid::text(Index sample, const std::vector<double>& along,
                               const std::vector<double>& means) const {
  const FieldPlace place = place_of(sample);
  const Index count = blocks_.elements().count();
  Mesh grid{3};
  std::vector<GrdeclArray> arrays{{"ACTNUM", {}}, {"PERMX", {}}, {"PERMY", {}}, {"PERMZ", {}}};
  for (Index block = 0; block < count; ++block) arrays[0].second.push_back(std::isnan(along[block]) ? 0 : 1);
  for (int axis = 0; axis < 3; ++axis) {
    const int written = place.axes[axis];
    const bool is_meshed = axis < blocks_.dim;
    grid.coarse[written] = blocks_.coarse[axis];
    grid.origin[written] = is_meshed ? blocks_.origin[axis] : place.origin[axis];
    grid.size[written] = is_meshed ? blocks_.size[axis] : place.size[axis];
    std::vector<double>& values = arrays[1 + written].second;
    values = is_meshed ? std::vector(along.begin() + axis * count, along.begin() + (axis + 1) * count)
                       : across(axis, sample, means);
    std::ranges::replace_if(
        values, [](double value) { return std::isnan(value); }, 0.0);
  }
  std::erase_if(arrays, [](const GrdeclArray& array) { return array.second.empty(); });
  return grdecl_text(
      grid, arrays,
      fmt::format("Sample {} by nnlod upscale. upscaled.h5 has the bounds of these permeabilities.", sample));
}

}  // namespace nnlod
