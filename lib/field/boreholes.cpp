#include "field/boreholes.hpp"

#include <map>

#include "core/error.hpp"
#include "field/named_scale.hpp"
#include "field/no_data.hpp"
#include "field/site_tables.hpp"
#include "formats/delimited_text.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Whether the column's name says that it holds no measurement.
bool is_label(const DelimitedText& table, Index column) {
  constexpr std::array labels{"noise",   "name",        "id",   "well", "borehole",
                              "well_id", "borehole_id", "date", "time", "year"};
  return std::ranges::any_of(labels, [&](const char* label) { return table.find(label) == column; }) ||
         std::ranges::any_of(std::array{0, 1, 2},
                             [&](int axis) { return table.find_axis(axis) == column; }) ||
         // pandas numbers the rows in a first column without a name.
         (column == 0 && table.names()[0].empty());
}

Index measurement_column(const DelimitedText& table, const std::string& column, int dim) {
  const std::string& source = table.source();
  if (!column.empty()) {
    if (!std::ranges::all_of(column, is_digit)) return table.column(column);
    const double number = to_decimal(column).value_or(0);
    if (number < 1 || number > static_cast<double>(table.width())) {
      throw InputError(
          "{}: there is no column {}; give field.borehole_column a name, or a number from 1 to {}", source,
          excerpt(column), table.width());
    }
    return static_cast<Index>(number) - 1;
  }
  if (table.names().empty()) return dim;
  if (const auto value = table.find("value")) return *value;

  std::vector<Index> candidates;
  for (Index candidate = 0; candidate < table.width(); ++candidate) {
    if (!is_label(table, candidate)) candidates.push_back(candidate);
  }
  if (candidates.size() > 1)
    std::erase_if(candidates, [&](Index other) { return !table.has_numbers(other); });
  if (candidates.empty()) {
    throw InputError("{}: no column holds measurements; add one named value, or set field.borehole_column",
                     source);
  }
  if (candidates.size() > 1) {
    throw InputError("{}: cannot tell which column holds the measurements ({}); set field.borehole_column",
                     source, excerpt(join(table.names(), ", "), 100));
  }
  return candidates[0];
}

void check_shape(const DelimitedText& table, int dim) {
  const std::string& source = table.source();
  Index columns = table.width();
  while (columns > 0 && !table.has_numbers(columns - 1)) --columns;
  if (table.names().empty() && columns != dim + 1) {
    throw InputError(
        "{}: {} columns without a header, where a {}D mesh expects {}; add a header that names the "
        "coordinates x, y, z and the measurement",
        source, columns, dim, dim + 1);
  }
}

Coord cell_at(const Point& position, const Mesh& mesh, const Site& site, const std::string& origin) {
  try {
    for (int axis = 0; axis < mesh.dim; ++axis) {
      if (std::isnan(position[axis]))
        throw InputError("{} has no value; give one, or remove the row", "xyz"[axis]);
    }
    return cell_of(position, mesh, site);
  } catch (const InputError& error) {
    throw InputError("{}: {}", origin, error.what());
  }
}

double log_of(double value, Scale scale, const std::string& origin) {
  if (scale == Scale::coefficient && value <= 0) {
    throw InputError(
        "{}: the coefficient {} is not positive; remove the row if it has no data, or set "
        "field.borehole_values to log or log10",
        origin, value);
  }
  const double log = log_moments(scale, value, 0).mean;
  if (std::abs(log) >= largest_log) {
    throw InputError(
        "{}: {} gives ln A = {:g}; remove the row if it has no data, or check field.borehole_values", origin,
        value, log);
  }
  return log;
}

std::vector<Borehole> without_repeats(const std::vector<Borehole>& boreholes) {
  std::map<Coord, const Borehole*> exact;
  std::vector<Borehole> kept;
  for (const Borehole& borehole : boreholes) {
    if (borehole.noise == 0) {
      const auto [first, is_new] = exact.emplace(borehole.cell, &borehole);
      if (first->second->value != borehole.value) {
        throw InputError(
            "{}: a different value was measured in the same cell ({}); set field.borehole_noise, use more "
            "mesh.cells, or average the two",
            borehole.origin, first->second->origin);
      }
      if (!is_new) continue;
    }
    kept.push_back(borehole);
  }
  return kept;
}

/// Whether the measurements lie nearer to the mean if they are taken on its scale than if they are A.
bool fit_better_as_logarithms(const DelimitedText& table, Index column, int dim, const BoreholePrior& prior) {
  const std::vector<double> values = table.numbers(column, true);
  std::array<std::vector<double>, 3> positions;
  for (int axis = 0; axis < dim; ++axis) positions[axis] = table.numbers(table.axis_column(axis), true);
  double lead = 0;
  for (std::size_t row = 0; row < values.size(); ++row) {
    Point at{};
    for (int axis = 0; axis < dim; ++axis) at[axis] = positions[axis][row];
    if (!(values[row] > 0) || std::isnan(at[0] + at[1] + at[2])) continue;
    const double mean = prior.mean(at);
    const double log = prior.scale == Scale::log ? std::log(values[row]) : std::log10(values[row]);
    lead += std::abs(log - mean) - std::abs(values[row] - mean);
  }
  return lead > 0;
}

}  // namespace

Scale evident_scale(const DelimitedText& table, const std::string& column, int dim,
                    const BoreholePrior& prior) {
  check_shape(table, dim);
  const Index index = measurement_column(table, column, dim);
  const NamedScale named =
      index < std::ssize(table.names()) ? named_scale(table.names()[index]) : NamedScale::nothing;
  if (named == NamedScale::log) return Scale::log;
  if (named == NamedScale::log10) return Scale::log10;
  const bool unnamed = named != NamedScale::coefficient;
  const bool may_share_scale =
      prior.scale != Scale::coefficient &&
      (prior.mean ? (prior.states_scale || unnamed) && fit_better_as_logarithms(table, index, dim, prior)
                  : prior.states_scale && unnamed);
  if (named != NamedScale::some_log && !may_share_scale) return Scale::coefficient;
  throw InputError(
      "{}: column {} may hold A, ln A or log10 A, whatever field.scale is; set field.borehole_values = "
      "coefficient, log or log10",
      table.source(), index + 1);
}

std::vector<Borehole> read_boreholes(const DelimitedText& table, const BoreholeOptions& options,
                                     const Mesh& mesh, std::vector<std::string>& warnings) {
  const std::string& source = table.source();
  std::vector<Index> lines;
  table.for_each_row([&](const Cells&, Index line) { lines.push_back(line); });
  check_shape(table, mesh.dim);
  require_coordinates(table, mesh, options.ignored);
  std::array<std::vector<double>, 3> positions;
  for (int axis = 0; axis < mesh.dim; ++axis) positions[axis] = table.numbers(table.axis_column(axis), true);
  const std::vector<double> values = table.numbers(measurement_column(table, options.column, mesh.dim), true);
  const auto noise_column = table.find("noise");
  if (noise_column && options.noise > 0) {
    throw InputError("{}: both its column noise and field.borehole_noise give the error; remove one", source);
  }
  const auto noise =
      noise_column ? table.numbers(*noise_column, true) : std::vector(values.size(), options.noise);

  std::vector<Borehole> boreholes;
  std::vector<Index> left_out;
  for (Index row = 0; row < std::ssize(lines); ++row) {
    if (std::isnan(values[row])) {
      left_out.push_back(lines[row]);
      continue;
    }
    Borehole& borehole = boreholes.emplace_back();
    borehole.origin = fmt::format("{}:{}", source, lines[row]);
    for (int axis = 0; axis < mesh.dim; ++axis) borehole.position[axis] = positions[axis][row];
    borehole.cell = cell_at(borehole.position, mesh, options.site, borehole.origin);
    borehole.value = log_of(values[row], options.values, borehole.origin);
    if (is_no_data_mark(values[row]) || values[row] == -99) {
      const std::string text = fmt::format("{}: {}", borehole.origin, mark_statement(values[row]).text);
      options.ignored.require_ignored(std::array{Statement{Topic::marks, text}});
    }
    if (!(noise[row] >= 0 && noise[row] <= largest_log)) {
      throw InputError("{}: the noise is {}; give a standard deviation from 0 to {}", borehole.origin,
                       std::isnan(noise[row]) ? "missing" : number_text(noise[row]), largest_log);
    }
    borehole.noise = noise[row] * (options.values == Scale::log10 ? std::numbers::ln10 : 1);
  }
  if (boreholes.empty())
    throw InputError("{}: no row has a measurement; check field.borehole_column", source);
  if (std::ssize(boreholes) > most_boreholes) {
    throw InputError("{}: {} boreholes are more than the limit of {}; average those that lie close together",
                     source, boreholes.size(), most_boreholes);
  }
  if (left_out.size() == 1) {
    warnings.push_back(
        fmt::format("{}:{}: one row has no measurement, and is left out", source, left_out[0]));
  } else if (!left_out.empty()) {
    warnings.push_back(fmt::format("{}:{}: this row and {} more have no measurement, and are left out",
                                   source, left_out[0], left_out.size() - 1));
  }
  return without_repeats(boreholes);
}

}  // namespace nnlod
