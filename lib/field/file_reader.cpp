#include "field/file_reader.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numbers>

#include "core/error.hpp"
#include "field/log_moments.hpp"
#include "field/named_scale.hpp"
#include "field/no_data.hpp"
#include "field/resample.hpp"
#include "field/site_grids.hpp"
#include "formats/placement.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Numbers that common programs write for "no value", and that would pass for a coefficient or its logarithm.
bool is_usual_marker(double value) {
  constexpr std::array markers{-99.0,      1e20, 1e21, 1e30,   1e31,       1e32,   1e35,      1e36,
                               9.96921e36, 1e37, 1e38, 1.7e38, 1.70141e38, 3.4e38, 3.40282e38};
  return std::ranges::any_of(markers, [&](double marker) { return is_near(value, marker); });
}

std::unique_ptr<GridFile> open_axis(const FileFieldOptions& options, Index file, int axis) {
  GridRequest request = options.request;
  if (options.tensor.empty()) return open_grid_file(options.files[file], request);
  request.variable = options.tensor[axis];
  try {
    return open_grid_file(options.files[file], request);
  } catch (const InputError& error) {
    throw InputError(replaced(error.what(), "field.variable", "field.tensor"));
  }
}

std::vector<bool> needed_cells(const Site& site, const Box& cells, const Box& file_cells) {
  if (!site.has_inactive()) return {};
  Slab active(cells);
  for (const Coord cell : cells) active[cell] = site.is_active(cell) ? 1 : 0;
  const std::vector<double> shares = resample(std::move(active), file_cells).values;
  return {shares.begin(), shares.end()};
}

}  // namespace

FileReader::FileReader(const FileFieldOptions& options, Index file, int axis, const Mesh& mesh)
    : options_(options),
      cells_(mesh.cells()),
      file_(open_axis(options, file, axis)),
      layout_(place_on_mesh(*file_, options.request, options.selection, mesh)),
      field_count_(layout_.field_count()),
      needed_(needed_cells(options.site, cells_, layout_.cells())) {
  check_scale();
  const GridRequest& request = options.request;
  if (options.tensor.empty() && request.variable.empty() && !request.ignored.has(Topic::tensor)) {
    if (const std::vector<std::string> tensor = stated_tensor(*file_, layout_); !tensor.empty())
      throw InputError("{} holds a tensor, unlike the first file; set field.tensor = {}", file_->source,
                       join(tensor, " "));
  }
  if (!file_->is_unnamed) return;
  if (!options.tensor.empty()) {
    choose_grid(options.tensor[axis]);
  } else if (const std::string& variable = request.variable; !variable.empty() && variable != "1") {
    file_->warnings.push_back(
        fmt::format("{} holds one array without a name, so field.variable = {} has no effect", file_->source,
                    excerpt(variable)));
  }
}

void FileReader::check_scale() const {
  if (file_->holds_logarithms && options_.values != FileValues::log)
    throw InputError("{}: {} holds ln A; set field.values = log", file_->source, file_->variable);
  if (options_.values != FileValues::coefficient || options_.request.ignored.has(Topic::scale)) return;
  const NamedScale named = named_scale(file_->variable);
  if (named == NamedScale::nothing || named == NamedScale::coefficient) return;
  throw InputError(
      "{}: {} is named like a logarithm; set field.values = {}, or if it holds A itself, field.values = "
      "coefficient",
      file_->source, file_->variable,
      named == NamedScale::log     ? "log"
      : named == NamedScale::log10 ? "log10"
                                   : "log or log10");
}

void FileReader::check_activity(Index field) const {
  GridFile* activity = file_->activity();
  const IgnoredTopics& ignored = options_.request.ignored;
  const bool must_be_equal = options_.has_own_mask && !file_->tensor[0].empty();
  if (ignored.has(Topic::inactive) || (activity == nullptr && !must_be_equal)) return;
  Slab flags(layout_.cells());
  flags.values = activity == nullptr ? std::vector(flags.values.size(), 1.0) : layout_.read(*activity, field);
  const std::vector<std::uint8_t> own = resampled_mask(std::move(flags), cells_);
  for (const Coord cell : cells_) {
    const bool is_active = own[cells_.index(cell)] != 0;
    if (is_active == options_.site.is_active(cell) || (is_active && !must_be_equal)) continue;
    ignored.require_ignored(std::array{Statement{
        Topic::inactive,
        fmt::format("{} has other inactive cells (by ACTNUM or zero pore volume) than mesh.active, and one "
                    "mask must serve every sample; run one file or layer at a time, with its own mask",
                    file_->source)}});
  }
}

FieldPlace FileReader::place(Index field) const {
  FieldPlace found{.tensor = file_->tensor};
  for (int axis = 0; axis < 3; ++axis) {
    const ChosenAxis chosen = layout_.along(*file_, axis, first_field_ + field);
    found.axes[axis] = chosen.name;
    if (chosen.faces.empty()) continue;
    found.origin[axis] = chosen.low();
    found.size[axis] = chosen.length();
  }
  return found;
}

/// Where arrays have no names, a tensor's are the file's grids.
void FileReader::choose_grid(const std::string& number) {
  const Index grids = layout_.grid_count();
  const double grid = to_decimal(number).value_or(0);
  if (grid < 1 || grid > static_cast<double>(grids) || grid != std::floor(grid)) {
    throw InputError(
        "{} holds {} grid{} and no names, so there is no {}; let field.tensor count its grids from 1",
        file_->source, grids, grids == 1 ? "" : "s", excerpt(number));
  }
  field_count_ /= grids;
  first_field_ = (static_cast<Index>(grid) - 1) * field_count_;
}

double FileReader::memory() const {
  return file_->held_bytes() +
         8.0 * static_cast<double>(layout_.span() + layout_.cells().count() + cells_.count());
}

double FileReader::in_file_scale(double coefficient) const {
  if (options_.values == FileValues::coefficient) return coefficient;
  return options_.values == FileValues::log ? std::log(coefficient) : std::log10(coefficient);
}

/// Null for a usable value.
const char* FileReader::fault_of(double value) const {
  if (options_.values != FileValues::coefficient) {
    if (std::abs(value) * (options_.values == FileValues::log ? 1 : std::numbers::ln10) <= largest_log)
      return nullptr;
    return "too large for a logarithm; check field.values, or set field.no_data and field.fill if it marks a "
           "gap";
  }
  if (std::isinf(value)) return "but the coefficient must be finite; correct it";
  if (value == 0)
    return "but the coefficient must be positive; set field.floor to the least value to use, or leave such "
           "cells out with mesh.active";
  static const double largest = std::exp(largest_log);
  if (value >= 1 / largest && value <= largest) return nullptr;
  if (value > 0) {
    return "but the coefficient must lie between 1e-152 and 1e152; set field.floor, or field.no_data and "
           "field.fill if this marks a gap";
  }
  return "but the coefficient must be positive; set field.values = log if the file holds logarithms, or "
         "field.no_data and field.fill if this marks a gap";
}

InputError FileReader::marker_error(Index field, Index cell, double value) const {
  return {
      "{} is {:.8g}, which looks like a mark for no data; leave such cells out with mesh.active, or set "
      "field.no_data and field.fill",
      layout_.describe_cell(*file_, field, cell), value};
}

void FileReader::check_for_marker(const Slab& values, Index field) const {
  const auto [least, most] = std::ranges::minmax_element(values.values);
  const bool logarithms = options_.values != FileValues::coefficient;
  const auto suspect = logarithms ? least : most;
  const bool apart = logarithms ? *most - *least > 50 : *most > 1e12 * *least;
  if (!apart || !is_usual_marker(*suspect)) return;
  throw marker_error(field, suspect - values.values.begin(), *suspect);
}

void FileReader::find_barriers(const Slab& values, std::vector<Index> filled) {
  barriers_ = std::move(filled);
  if (barriers_.empty()) return;
  const auto log_at = [&](Index cell) {
    const double value = values.values[cell];
    if (options_.values == FileValues::coefficient) return std::log(value);
    return options_.values == FileValues::log ? value : value * std::numbers::ln10;
  };
  double least = HUGE_VAL, sum = 0, count = 0;
  for (Index cell = 0; cell < std::ssize(values.values); ++cell) {
    if ((!needed_.empty() && !needed_[cell]) || std::ranges::binary_search(barriers_, cell)) continue;
    least = std::min(least, log_at(cell));
    sum += log_at(cell);
    ++count;
  }
  const double limit = count > 0 ? std::min(least, sum / count - std::numbers::ln10) : -HUGE_VAL;
  std::erase_if(barriers_, [&](Index cell) { return log_at(cell) > limit; });
}

std::vector<double> FileReader::barriers() const {
  if (barriers_.empty()) return {};
  Slab flags(layout_.cells());
  for (const Index cell : barriers_) flags.values[cell] = 1;
  return resample(std::move(flags), cells_).values;
}

Slab FileReader::read(Index field) {
  field += first_field_;
  check_activity(field);
  Slab slab(layout_.cells(), {});
  slab.slices = {0, slab.whole.slice_count()};
  slab.values = layout_.read(*file_, field);
  const double fill = options_.fill ? in_file_scale(*options_.fill) : NAN;
  const double floor = options_.floor ? in_file_scale(*options_.floor) : -HUGE_VAL;
  // The floor is for small coefficients, and must not hide a mark.
  const double largest_mark = options_.values == FileValues::coefficient ? -DBL_TRUE_MIN : -99;
  std::vector<Index> filled;
  for (Index cell = 0; cell < std::ssize(slab.values); ++cell) {
    if (!needed_.empty() && !needed_[cell]) continue;
    double& value = slab.values[cell];
    const bool is_gap = std::isnan(value) || (options_.no_data && is_near(value, *options_.no_data));
    if (is_gap || (value == 0 && options_.values == FileValues::coefficient)) filled.push_back(cell);
    if (is_gap) value = fill;
    if (std::isnan(value)) {
      throw InputError(
          "{} has no value (NaN or no-data); leave such cells out with mesh.active, or set field.fill to "
          "their coefficient",
          layout_.describe_cell(*file_, field, cell));
    }
    if (value < floor && value <= largest_mark) throw marker_error(field, cell, value);
    value = std::max(value, floor);
    if (const char* fault = fault_of(value)) {
      throw InputError("{} is {:g}, {}", layout_.describe_cell(*file_, field, cell), value, fault);
    }
  }
  find_barriers(slab, std::move(filled));
  if (!needed_.empty()) {
    // Any finite number will do, and this one leaves the contrast as it is.
    const double stand_in = slab.values[std::ranges::find(needed_, true) - needed_.begin()];
    for (std::size_t cell = 0; cell < needed_.size(); ++cell) {
      if (!needed_[cell]) slab.values[cell] = stand_in;
    }
  }
  check_for_marker(slab, field);
  return slab;
}

Slab FileReader::log_coefficient(Slab field) const {
  if (options_.values != FileValues::log) {
    const bool decimal = options_.values == FileValues::log10;
    for (double& value : field.values) value = decimal ? value * std::numbers::ln10 : std::log(value);
  }
  return resample(std::move(field), cells_);
}

}  // namespace nnlod
