#include <algorithm>
#include <cmath>

#include "formats/delimited_text.hpp"
#include "formats/grid_readers.hpp"
#include "formats/grid_shape.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

std::optional<Index> column_named(const DelimitedText& table, std::string_view names) {
  for (const std::string_view name : split(names, '|')) {
    if (const auto column = table.find(std::string(name))) return column;
  }
  return std::nullopt;
}

std::optional<Index> chosen_column(const DelimitedText& table, const std::string& variable) {
  if (const Index number = to_count(variable); number > 0 || variable == "0") {
    if (number >= 1 && number <= table.width()) return number - 1;
    throw InputError("{} has no column {}; field.variable counts its {} column{} from 1", table.source(),
                     excerpt(variable), table.width(), table.width() == 1 ? "" : "s");
  }
  if (!variable.empty()) return table.column(variable);
  const std::vector<Index> coordinates = coordinate_columns(table, std::nullopt).columns;
  if (coordinates.empty()) return std::nullopt;
  std::vector<Index> others;
  for (Index column = 0; column < table.numeric_width(); ++column) {
    if (std::ranges::count(coordinates, column) == 0) others.push_back(column);
  }
  if (others.size() > 1 && coordinates.size() > 1) {
    // Neither pandas' numbers of the rows nor a text is the coefficient.
    std::erase_if(others, [&](Index column) {
      return !table.has_numbers(column) || (column == 0 && table.names()[0].empty());
    });
  }
  if (others.size() == 1 && std::ranges::max(coordinates) < table.numeric_width()) return others[0];
  if (coordinates.size() < 2) return std::nullopt;
  throw InputError("{} has the columns {}; choose the coefficient's with field.variable", table.source(),
                   excerpt(join(table.names(), ", "), 200));
}

/// Whether some two neighbouring columns, other than that of the `values`, look like coordinates of which the
/// second runs fastest or backwards. Sets `row_length` if the first runs fastest.
bool has_other_order(const DelimitedText& table, Index values, Index& row_length) {
  constexpr Index sampled_rows = 20'000;
  constexpr Index sampled_columns = 8;
  std::vector<std::vector<double>> columns(std::min(table.width(), sampled_columns));
  const auto take = [&](const Cells& cells, Index) {
    for (Index c = 0; c < std::ssize(columns); ++c) {
      const bool is_number = c != values && c < std::ssize(cells) && looks_numeric(cells[c]);
      columns[c].push_back(is_number ? table.dialect().number(cells[c]) : NAN);
    }
  };
  try {
    table.for_each_row(take, sampled_rows);
  } catch (const InputError&) {
    return false;
  }
  const auto run_of = [&](const std::vector<double>& outer, const std::vector<double>& inner) {
    const Index run = std::ranges::find_if(outer, [&](double v) { return v != outer[0]; }) - outer.begin();
    bool repeats = run > 1 && run < std::ssize(outer) && inner[0] != inner[1];
    for (Index row = run; repeats && row < std::ssize(outer); ++row)
      repeats = inner[row] == inner[row - run] && outer[row] == outer[row - row % run];
    return repeats ? run : 0;
  };
  const auto are_in_other_order = [&](const std::vector<double>& x, const std::vector<double>& y) {
    const Index run = run_of(y, x);
    if (row_length == 0) row_length = run;
    return run_of(x, y) > 0 || (run > 0 && y[run] < y[0]);
  };
  return std::ranges::adjacent_find(columns, are_in_other_order) != columns.end();
}

/// Columns before a matrix that hold the rows' labels, or that a spreadsheet left empty.
Index columns_before_matrix(const DelimitedText& table) {
  Index empty = table.dialect().delimiter == ' ' ? 0 : table.width();
  if (empty > 0) {
    table.for_each_row([&](const Cells& cells, Index) {
      empty = std::min(empty, std::ranges::find_if_not(cells, &std::string::empty) - cells.begin());
    });
  }
  const std::vector<std::string> names = table.names();
  return empty < std::ssize(names) && names[empty].empty() ? empty + 1 : empty;
}

std::unique_ptr<HeldGrid> read_all_cells(const DelimitedText& table, bool as_list) {
  auto grid = std::make_unique<HeldGrid>();
  grid->source = table.source();
  const Index skipped = columns_before_matrix(table);
  LineLengths lengths;
  table.for_each_row([&](const Cells& cells, Index line) {
    const bool ends_in_gap = !as_list && std::ssize(cells) >= table.width();
    const Index end = std::max(filled_count(cells), ends_in_gap ? table.numeric_width() : 0);
    for (Index i = skipped; i < end; ++i) grid->add(table.dialect().number(cells[i]), line);
    lengths.add(std::max<Index>(end - skipped, 0), line);
  });
  grid->shape = {std::ssize(grid->values)};
  checked_count(grid->shape, max_grid_values, grid->source);
  grid->count_hint = lengths.hint();
  if (lengths.hint().empty() && table.first_line() > 1) {
    grid->count_hint = fmt::format("the numbers start at line {}", table.first_line());
  }
  grid->may_wrap = is_space(table.dialect().delimiter);
  if (!as_list) lengths.arrange(*grid);
  return grid;
}

/// A mask may list its active cells by their coordinates alone.
std::unique_ptr<HeldGrid> read_listed_cells(const DelimitedText& table, const GridRequest& request) {
  const CoordinateColumns coordinates = coordinate_columns(table, std::nullopt);
  if (coordinates.columns.size() < 2 || std::ssize(coordinates.columns) != table.numeric_width())
    return nullptr;
  HeldGrid rows;
  rows.source = table.source();
  table.for_each_row([&](const Cells&, Index line) { rows.add(1, line); });
  rows.shape = {std::ssize(rows.values)};
  return arrange_by_coordinates(table, coordinates, rows, request.ignored);
}

}  // namespace

CoordinateColumns coordinate_columns(const DelimitedText& table, std::optional<Index> values) {
  using Kind = CoordinateColumns::Kind;
  const std::pair<std::string_view, Kind> families[] = {{"x y z", Kind::lengths},
                                                        {"i j k", Kind::indices},
                                                        {"ix iy iz", Kind::indices},
                                                        {"col|column row layer|lay", Kind::rows},
                                                        {"lon|longitude lat|latitude z", Kind::degrees}};
  for (const auto& [axes, kind] : families) {
    CoordinateColumns found{{}, kind};
    std::vector<Index>& columns = found.columns;
    for (const std::string_view names : split(axes, ' ')) {
      std::optional<Index> column =
          kind == Kind::lengths ? table.find_axis(names[0] - 'x') : column_named(table, names);
      if (columns.size() == 2 && (!column || names != "z")) {
        if (!column) column = column_named(table, "layer|lay");
        found.counts_layers = column.has_value();
      }
      if (column && column != values) columns.push_back(*column);
      if (columns.empty()) break;
    }
    // Where there is no other column, `k` is a permeability, and `z` what GIS programs call any value.
    const bool last_holds_values = !values && columns.size() == 3 && table.numeric_width() == 3;
    if (last_holds_values && (columns.back() == table.find("k") || columns.back() == table.find("z")))
      columns.pop_back();
    if (!columns.empty()) return found;
  }
  return {};
}

std::unique_ptr<HeldGrid> read_column(const DelimitedText& table, const GridRequest& request) {
  const std::string& variable = request.variable;
  if (request.is_mask && variable.empty()) {
    if (auto cells = read_listed_cells(table, request)) return cells;
  }
  const std::optional<Index> column = chosen_column(table, variable);
  if (!column) return nullptr;
  auto grid = std::make_unique<HeldGrid>();
  grid->source = table.source();
  const bool has_name = *column < std::ssize(table.names()) && !table.names()[*column].empty();
  grid->variable = "column " + (has_name ? excerpt(table.names()[*column]) : std::to_string(*column + 1));
  Index last_line = 0;
  table.for_each_number(*column, [&](double value, Index line) { grid->add(value, last_line = line); });
  grid->shape = {std::ssize(grid->values)};
  const CoordinateColumns coordinates = coordinate_columns(table, column);
  if (!coordinates.columns.empty()) return arrange_by_coordinates(table, coordinates, *grid, request.ignored);
  grid->count_hint = fmt::format("in lines {} to {}", table.first_line(), last_line);
  if (table.width() > 1 && table.names().empty())
    grid->count_hint += "; without field.variable, all columns count";
  if (table.width() > 2 && has_other_order(table, *column, grid->row_length))
    grid->statements.push_back(unnamed_coordinates(grid->source));
  return grid;
}

std::unique_ptr<GridFile> read_delimited(std::string text, const std::string& source,
                                         const GridRequest& request) {
  DelimitedText table(std::move(text), source, request.decimal);
  const bool is_list = request.format == GridFormat::list;
  if (table.names().empty() && table.width() == 3 && to_lower(source).ends_with(".xyz"))
    table.set_names({"x", "y", "z"});
  if (request.wants_geometry_only && (is_list || coordinate_columns(table, std::nullopt).columns.empty()))
    return nullptr;
  if (auto column = is_list ? nullptr : read_column(table, request)) return column;
  auto grid = read_all_cells(table, is_list);
  grid->is_unnamed = is_list;
  return grid;
}

}  // namespace nnlod
