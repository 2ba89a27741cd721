#include "field/file_reader.hpp"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numbers>

#include "core/error.hpp"
#include "field/log_moments.hpp"
#include "field/resample.hpp"

namespace nnlod {
namespace {

/// Equal as far as single precision tells.
bool is_near(double value, double marker) { return std::abs(value - marker) <= 5e-6 * std::abs(marker); }

/// Numbers that common programs write for "no value", and that would pass for a coefficient or its logarithm.
bool is_usual_marker(double value) {
  constexpr std::array markers{-99.0, 1e20,       1e21, 1e30, 1e31,       1e32,      1e35,
                               1e36,  9.96921e36, 1e37, 1e38, 1.70141e38, 3.40282e38};
  return std::ranges::any_of(markers, [&](double marker) { return is_near(value, marker); });
}

}  // namespace

FileReader::FileReader(const FileFieldOptions& options, Index file, const Box& cells)
    : options_(options),
      cells_(cells),
      file_(open_grid_file(options.files[file], options.request)),
      layout_(*file_, options.request.file_cells, options.selection, cells) {
  if (file_->holds_logarithms && options.values != FileValues::log) {
    throw InputError("{}: {} holds ln A; set field.values = log", file_->source, file_->variable);
  }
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
  if (value == 0) return "but the coefficient must be positive; set field.floor to the least value to use";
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
  return {"{} is {:.8g}, which looks like a mark for no data; set field.no_data and field.fill",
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

Slab FileReader::read(Index field) {
  Slab slab(layout_.cells(), {});
  slab.slices = {0, slab.whole.slice_count()};
  slab.values = layout_.read(*file_, field);
  const double fill = options_.fill ? in_file_scale(*options_.fill) : NAN;
  const double floor = options_.floor ? in_file_scale(*options_.floor) : -HUGE_VAL;
  // The floor is for small coefficients, and must not hide a mark.
  const double largest_mark = options_.values == FileValues::coefficient ? -DBL_TRUE_MIN : -99;
  for (Index cell = 0; cell < std::ssize(slab.values); ++cell) {
    double& value = slab.values[cell];
    if (std::isnan(value) || (options_.no_data && is_near(value, *options_.no_data))) value = fill;
    if (std::isnan(value)) {
      throw InputError(
          "{} has no value (NaN or no-data); set field.fill to the coefficient for such cells, or "
          "leave them out with field.window",
          layout_.describe_cell(*file_, field, cell));
    }
    if (value < floor && value <= largest_mark) throw marker_error(field, cell, value);
    value = std::max(value, floor);
    if (const char* fault = fault_of(value)) {
      throw InputError("{} is {:g}, {}", layout_.describe_cell(*file_, field, cell), value, fault);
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
