#include <algorithm>
#include <cmath>

#include "formats/delimited_text.hpp"
#include "formats/grid_readers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// The columns of x, y and z, or of the cells' numbers, as far as the table has them. `k` alone is a
/// permeability.
std::vector<Index> coordinate_columns(const DelimitedText& table, std::optional<Index> values) {
  for (const std::string_view axes :
       {"x y z", "i j k", "ix iy iz", "col|column row layer|lay", "lon|longitude lat|latitude z"}) {
    std::vector<Index> columns;
    for (const std::string_view names : split(axes, ' ')) {
      std::optional<Index> column;
      for (const std::string_view name : split(names, '|')) {
        if (!column) column = axes[0] == 'x' ? table.find_axis(name[0] - 'x') : table.find(std::string(name));
      }
      if (column && column != values) columns.push_back(*column);
      if (columns.empty()) break;
    }
    const bool k_holds_values = !values && columns.size() > 1 && std::ssize(columns) == table.numeric_width();
    if (k_holds_values && columns.back() == table.find("k")) columns.pop_back();
    if (!columns.empty()) return columns;
  }
  return {};
}

std::optional<Index> chosen_column(const DelimitedText& table, const std::string& variable) {
  if (const Index number = to_count(variable); number > 0 || variable == "0") {
    if (number >= 1 && number <= table.width()) return number - 1;
    throw InputError("{} has no column {}; field.variable counts its {} column{} from 1", table.source(),
                     excerpt(variable), table.width(), table.width() == 1 ? "" : "s");
  }
  if (!variable.empty()) return table.column(variable);
  const std::vector<Index> coordinates = coordinate_columns(table, std::nullopt);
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

/// Rows may come in any order if their coordinates name each cell of a grid once.
void arrange_by_coordinates(const DelimitedText& table, const std::vector<Index>& columns, HeldGrid& grid) {
  const Index count = std::ssize(grid.values);
  std::vector<Index> shape{1, 1, 1, 1};
  std::vector<Index> places(count);
  Index stride = 1;
  for (std::size_t axis = 0; axis < columns.size() && stride <= count; ++axis) {
    const std::vector<double> coordinates = table.numbers(columns[axis]);
    std::vector<double> distinct = coordinates;
    std::ranges::sort(distinct);
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    for (Index row = 0; row < count; ++row) {
      places[row] += stride * (std::ranges::lower_bound(distinct, coordinates[row]) - distinct.begin());
    }
    shape[3 - axis] = std::ssize(distinct);
    stride *= std::ssize(distinct);
  }
  std::vector<Index> row_at(count, -1);
  for (Index row = 0; row < count && stride == count; ++row) row_at[places[row]] = row;
  if (std::ranges::count(row_at, -1) > 0) {
    grid.warnings.push_back(
        fmt::format("the coordinates in {} do not name each cell of a grid once, so its rows are taken in "
                    "order, x fastest",
                    grid.source));
    grid.count_hint = "its coordinates do not name each cell of a grid once";
    return;
  }
  HeldGrid sorted;
  for (const Index row : row_at) sorted.add(grid.values[row], grid.line_of(row));
  grid.values = std::move(sorted.values);
  grid.odd_lines = std::move(sorted.odd_lines);
  // An `i` or `x` alone may just count the rows.
  if (columns.size() == 1) return;
  grid.arrangement = Arrangement::grid;
  grid.shape = shape;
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

/// How many of the first values, if any, multiply to the count of the others, as a grid's size would.
Index leading_sizes(const std::vector<double>& values) {
  double product = 1;
  Index found = 0;
  for (Index used = 1; used <= 3 && used < std::ssize(values); ++used) {
    const double size = values[used - 1];
    if (!(size >= 1) || size != std::floor(size)) break;
    product *= size;
    if (product == static_cast<double>(std::ssize(values) - used)) found = used;
  }
  return found;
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
  if (const Index sizes = leading_sizes(grid->values); sizes > 0) {
    grid->count_hint = fmt::format("if the first {} of them state its size, put # before those", sizes);
  }
  grid->may_wrap = is_space(table.dialect().delimiter);
  if (!as_list) lengths.arrange(*grid);
  return grid;
}

}  // namespace

std::unique_ptr<HeldGrid> read_column(const DelimitedText& table, const std::string& variable) {
  const std::optional<Index> column = chosen_column(table, variable);
  if (!column) return nullptr;
  auto grid = std::make_unique<HeldGrid>();
  grid->source = table.source();
  grid->variable = "column " + (variable.empty() ? std::to_string(*column + 1) : excerpt(variable));
  Index last_line = 0;
  table.for_each_number(*column, [&](double value, Index line) { grid->add(value, last_line = line); });
  grid->shape = {std::ssize(grid->values)};
  grid->count_hint = fmt::format("in lines {} to {}", table.first_line(), last_line);
  if (table.width() > 1 && table.names().empty())
    grid->count_hint += "; without field.variable, all columns count";
  const std::vector<Index> coordinates = coordinate_columns(table, column);
  if (!coordinates.empty()) {
    arrange_by_coordinates(table, coordinates, *grid);
  } else if (table.width() > 2 && has_other_order(table, *column, grid->row_length)) {
    grid->warnings.push_back(
        fmt::format("the rows of {} are taken in order, x fastest and y rising, but two of its columns look "
                    "like coordinates in another order; name them x and y in a header",
                    grid->source));
  }
  return grid;
}

std::unique_ptr<GridFile> read_delimited(std::string text, const std::string& source,
                                         const GridRequest& request) {
  const DelimitedText table(std::move(text), source, request.decimal);
  if (request.format == GridFormat::list) {
    auto list = read_all_cells(table, true);
    list->is_unnamed = true;
    return list;
  }
  if (auto column = read_column(table, request.variable)) return column;
  return read_all_cells(table, false);
}

}  // namespace nnlod
