#include "field/site_tables.hpp"

#include <fmt/ranges.h>

#include <cmath>
#include <map>
#include <set>

#include "core/error.hpp"
#include "field/no_data.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

const char* remedy_outside(const Point& point, int axis, const Mesh& mesh) {
  const auto lies_inside = [&](const Point& other) { return active_cell_at(mesh, {}, other).has_value(); };
  if (mesh.origin == Point{}) {
    return std::abs(point[axis]) > std::max(3 * mesh.size[axis], 1000.0)
               ? "it looks like a map coordinate, so set mesh.origin to the domain's lower corner"
               : "correct the point, or mesh.size and mesh.origin";
  }
  if (mesh.dim > 1 && lies_inside({point[1], point[0], point[2]}))
    return "x and y seem to be swapped, so swap them";
  if (lies_inside({point[0] + mesh.origin[0], point[1] + mesh.origin[1], point[2] + mesh.origin[2]}))
    return "with mesh.origin, points are in map coordinates, so add the origin";
  return "correct the point, or mesh.size and mesh.origin";
}

/// The column with the first of these names that the table has.
Index column_of(const DelimitedText& table, std::initializer_list<const char*> names) {
  for (const char* name : names) {
    if (const auto found = table.find(name)) return *found;
  }
  return table.column(*names.begin());
}

Index value_column(const DelimitedText& table, PointKind kind, int dim) {
  if (table.names().empty() && kind != PointKind::leakage && table.numeric_width() == dim + 1) return dim;
  if (kind == PointKind::source) return table.column("source");
  return kind == PointKind::well ? column_of(table, {"rate", "q"})
                                 : column_of(table, {"value", "head", "stage"});
}

bool names_a_total(const std::string& cell) {
  constexpr std::array words{"total", "totals", "grand total", "sum"};
  return std::ranges::count(words, to_lower(cell)) > 0;
}

double number_or_nan(const DelimitedText& table, const Cells& cells, Index column) {
  return column < std::ssize(cells) ? table.dialect().number(cells[column]) : NAN;
}

/// Whether one word of a column's name speaks of time, as in `t`, `Date` or `start_time`.
bool suggests_time(std::string name) {
  constexpr std::array words{"t",     "time",   "times",   "date",   "datetime", "timestamp", "start",
                             "begin", "second", "seconds", "minute", "minutes",  "hour",      "hours",
                             "day",   "days",   "week",    "month",  "year",     "years"};
  // A unit, as in `rate (m3/day)`, says nothing.
  name = name.substr(0, name.find_first_of("([/"));
  std::ranges::replace_if(
      name, [](char c) { return c < 'a' || c > 'z'; }, '_');
  for (const std::string_view word : split(name, '_')) {
    if (std::ranges::count(words, word) > 0) return true;
  }
  return false;
}

/// Whether two rows with the same coordinates differ in this column.
bool varies_at_one_point(const DelimitedText& table, Index column) {
  const std::array axes{table.find_axis(0), table.find_axis(1), table.find_axis(2)};
  std::map<std::string, std::string> first;
  bool varies = false;
  table.for_each_row([&](const Cells& cells, Index) {
    if (column >= std::ssize(cells)) return;
    std::string point;
    for (const std::optional<Index>& axis : axes) {
      if (axis && *axis < std::ssize(cells)) point += cells[*axis] + "|";
    }
    if (first.try_emplace(point, cells[column]).first->second != cells[column]) varies = true;
  });
  return varies;
}

}  // namespace

std::vector<Statement> unapplied_times(const DelimitedText& table, bool is_transient) {
  std::vector<Statement> statements;
  for (const std::string name : {"time", "per", "kper", "period", "stress_period"}) {
    const std::optional<Index> column = table.find(name);
    std::set<std::string> times;
    if (column)
      table.for_each_row([&](const Cells& cells, Index) {
        times.insert(*column < std::ssize(cells) ? cells[*column] : "");
      });
    if (times.size() < 2) continue;
    statements.push_back(
        {Topic::time,
         fmt::format("{} has rows for several times in its column {}, which would all act at "
                     "once; keep the rows of one time, or give {}",
                     table.source(), name,
                     is_transient ? "the start of each period in a column `time`" : "time.outputs")});
  }
  if (!is_transient || !statements.empty()) return statements;
  const std::vector<std::string> names = table.names();
  for (Index column = 0; column < std::ssize(names); ++column) {
    if (!suggests_time(names[column]) || !varies_at_one_point(table, column)) continue;
    statements.push_back(
        {Topic::time, fmt::format("{} has rows for several times in its column {}, which would all act at "
                                  "once; name that column `time`, and count its times from 0",
                                  table.source(), names[column])});
    break;
  }
  return statements;
}

void require_coordinates(const DelimitedText& table, const Mesh& mesh, const IgnoredTopics& ignored) {
  if (!table.names().empty() || mesh.dim == 1) return;
  for (int column = 0; column < mesh.dim; ++column) {
    const double count = mesh.cells().extent[mesh.dim - 1 - column];
    const auto is_index = [&](double value) {
      return value >= 0 && value <= count && value == std::floor(value);
    };
    if (!std::ranges::all_of(table.numbers(column, true), is_index)) return;
  }
  ignored.require_ignored(std::array{Statement{
      Topic::position,
      fmt::format("{} has no header, and its first columns may count {}rows and columns as MODFLOW's lists "
                  "do; give coordinates, under a header that names them {}",
                  table.source(), mesh.dim == 3 ? "layers, " : "",
                  mesh.dim == 3 ? "x, y and z" : "x and y")}});
}

Statement mark_statement(double value) {
  return {Topic::marks, fmt::format("{:.8g} looks like a mark for no data; remove the row", value)};
}

Coord cell_of(const Point& point, const Mesh& mesh, const Site& site) {
  if (const auto cell = active_cell_at(mesh, site, point)) return *cell;
  if (const auto cell = active_cell_at(mesh, {}, point)) {
    const Coord from_one = *cell + Coord{1, 1, 1};
    throw InputError(
        "the point ({}) lies in an inactive cell or a closed pore, ({}) from the lower corner; move or "
        "remove it, or correct mesh.active",
        fmt::join(std::span(point).first(mesh.dim), ", "),
        fmt::join(std::span(from_one).first(mesh.dim), ", "));
  }
  if (mesh.geometry) {
    throw InputError("the point ({}) lies outside the grid; give its map coordinates",
                     fmt::join(std::span(point).first(mesh.dim), ", "));
  }
  const Point position = mesh.position_in(Box{mesh.dim}, point);
  int axis = 0;
  while (axis + 1 < mesh.dim && position[axis] >= 0 && position[axis] <= 1) ++axis;
  throw InputError("{} = {} lies outside the domain, {:.12g} to {:.12g}; {}", "xyz"[axis], point[axis],
                   mesh.origin[axis], mesh.origin[axis] + mesh.size[axis], remedy_outside(point, axis, mesh));
}

double required_number(const DelimitedText& table, const Cells& cells, Index column) {
  const double value = number_or_nan(table, cells, column);
  if (std::isnan(value)) throw InputError("column {} has no value; give one, or remove the row", column + 1);
  return value;
}

void read_points(const DelimitedText& table, PointKind kind, const Mesh& mesh, const Site& site,
                 const IgnoredTopics& ignored,
                 const std::function<void(const TablePoint&, const Cells&)>& visit) {
  // This pass refuses rows whose cells have slipped. Splitting rows is most of the work, so one more takes
  // the rest.
  const std::vector<double> values = table.numbers(value_column(table, kind, mesh.dim));
  std::optional<Index> conductance, bottom, top, radius;
  if (kind == PointKind::leakage) conductance = column_of(table, {"conductance", "cond"});
  if (kind == PointKind::leakage && !ignored.has(Topic::rbot)) {
    bottom = table.find(table.find("bottom") ? "bottom" : "rbot");
    top = table.find("top");
  }
  if (kind == PointKind::well) radius = table.find("radius");
  require_coordinates(table, mesh, ignored);
  std::array<Index, 3> axes{};
  for (int axis = 0; axis < mesh.dim; ++axis) axes[axis] = table.axis_column(axis);

  const auto unmarked = [&](double value) {
    if (is_no_data_mark(value)) ignored.require_ignored(std::array{mark_statement(value)});
    return value;
  };
  std::size_t row = 0;
  table.for_each_row([&](const Cells& cells, Index line) {
    if (std::ranges::any_of(cells, names_a_total))
      ignored.require_ignored(
          std::array{Statement{Topic::marks, "this looks like a row of totals; remove it"}});
    const auto bound = [&](const std::optional<Index>& column, double none) {
      const double value = column ? number_or_nan(table, cells, *column) : NAN;
      return std::isnan(value) ? none : unmarked(value);
    };
    TablePoint point{.value = unmarked(values[row++]),
                     .conductance = conductance ? required_number(table, cells, *conductance) : 0,
                     .line = line,
                     .radius = radius ? required_number(table, cells, *radius) : 0,
                     .bottom = bound(bottom, -INFINITY),
                     .top = bound(top, INFINITY)};
    for (int axis = 0; axis < mesh.dim; ++axis)
      point.position[axis] = required_number(table, cells, axes[axis]);
    if (point.conductance < 0) {
      throw InputError(
          "the conductance {} is negative; give its size, since the heads decide which way the water flows",
          point.conductance);
    }
    if (point.radius < 0)
      throw InputError("the radius {} is negative; give its size, or 0 for none", point.radius);
    if (point.bottom > point.top)
      throw InputError("the bottom {} lies above the top {}; swap them", point.bottom, point.top);
    point.cell = cell_of(point.position, mesh, site);
    visit(point, cells);
  });
}

}  // namespace nnlod
