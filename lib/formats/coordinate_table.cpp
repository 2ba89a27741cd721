// Tables whose rows say which cell they are for.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "formats/delimited_text.hpp"
#include "formats/grid_readers.hpp"

namespace nnlod {
namespace {

/// The lines of a grid across one axis, and the one on which each row lies.
struct GridLines {
  std::vector<double> centres;
  std::vector<Index> of_row;
};

/// The distance below which two of the sorted coordinates differ by rounding alone.
double rounding_of(const std::vector<double>& sorted) {
  std::vector<double> gaps(sorted.size());
  std::adjacent_difference(sorted.begin(), sorted.end(), gaps.begin());
  gaps[0] = 0;
  std::ranges::sort(gaps, std::greater());
  for (std::size_t next = 1; next < gaps.size() && gaps[next] > 0; ++next) {
    if (gaps[next - 1] > 50 * gaps[next]) return gaps[next];
  }
  return 0;
}

/// Lines on which no row lies are put in where they make the spacing even, if the table `may_skip` any.
GridLines lines_of(const std::vector<double>& coordinates, bool is_rounded, bool may_skip) {
  std::vector<double> sorted = coordinates;
  std::ranges::sort(sorted);
  sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
  const double rounding = is_rounded ? rounding_of(sorted) : 0;
  std::vector<double> starts, used;
  for (std::size_t first = 0, end = 0; first < sorted.size(); first = end) {
    for (end = first + 1; end < sorted.size() && sorted[end] - sorted[end - 1] <= rounding;) ++end;
    starts.push_back(sorted[first]);
    used.push_back(sorted[(first + end - 1) / 2]);
  }
  double step = HUGE_VAL;
  for (std::size_t line = 1; line < used.size(); ++line) step = std::min(step, used[line] - used[line - 1]);
  std::vector<double> numbers(used.size());
  for (std::size_t line = 1; line < used.size(); ++line)
    numbers[line] = numbers[line - 1] + std::round((used[line] - used[line - 1]) / step);
  step = (used.back() - used.front()) / std::max(numbers.back(), 1.0);
  bool is_even = may_skip && numbers.back() < 1e6;
  for (std::size_t line = 0; line < used.size(); ++line)
    is_even = is_even && std::abs(used.front() + numbers[line] * step - used[line]) <= 0.05 * step;
  if (!is_even) std::iota(numbers.begin(), numbers.end(), 0.0);

  GridLines lines;
  for (Index line = 0; line <= static_cast<Index>(numbers.back()); ++line)
    lines.centres.push_back(is_even ? used.front() + static_cast<double>(line) * step : used[line]);
  for (const double coordinate : coordinates)
    lines.of_row.push_back(
        static_cast<Index>(numbers[std::ranges::upper_bound(starts, coordinate) - starts.begin() - 1]));
  return lines;
}

/// The cell of each row, x fastest, by the first `axes` coordinates.
std::vector<Index> cells_of_rows(const std::vector<GridLines>& lines, std::size_t axes,
                                 const std::string& source) {
  std::vector<Index> cells(lines[0].of_row.size());
  double stride = 1;
  for (std::size_t axis = 0; axis < axes; ++axis) {
    for (std::size_t row = 0; row < cells.size(); ++row)
      cells[row] += static_cast<Index>(stride) * lines[axis].of_row[row];
    stride *= static_cast<double>(lines[axis].centres.size());
    if (stride > 1e4 * static_cast<double>(cells.size()) || stride > max_grid_values)
      throw InputError("the points of {} do not lie on a grid; interpolate them to one", source);
  }
  return cells;
}

/// The first row whose cell an earlier row has; the count of rows if there is none.
Index first_repeat(const std::vector<Index>& cells) {
  std::vector<bool> is_taken(std::ranges::max(cells) + 1);
  Index row = 0;
  for (; row < std::ssize(cells) && !is_taken[cells[row]]; ++row) is_taken[cells[row]] = true;
  return row;
}

class CoordinateTable final : public HeldGrid {
 public:
  CoordinateTable(const DelimitedText& table, const CoordinateColumns& columns, const HeldGrid& rows,
                  const IgnoredTopics& ignored) {
    source = rows.source;
    variable = rows.variable;
    std::vector<std::vector<double>> coordinates;
    for (const Index column : columns.columns) coordinates.push_back(table.numbers(column));
    std::vector<GridLines> lines;
    std::vector<Index> cells;
    // Patches that lie far apart look like one rounded coordinate each, and then share cells.
    for (const bool is_rounded : {true, false}) {
      lines.clear();
      for (const auto& along : coordinates)
        lines.push_back(lines_of(along, is_rounded, !ignored.has(Topic::spacing)));
      // The heights of a surface are no axis.
      if (lines.size() == 3 && lines[2].centres.size() > 1 && !columns.counts_layers &&
          first_repeat(cells_of_rows(lines, 2, source)) == rows.count()) {
        lines.pop_back();
      }
      cells = cells_of_rows(lines, lines.size(), source);
      if (repeats_whole_grids(cells)) break;
      if (!is_rounded) throw repeat_error(table, first_repeat(cells));
    }
    describe(columns, lines, rows.count() / first_repeat(cells));
    const Index period = first_repeat(cells), grid_cells = count() / grids_;
    std::vector<Index> row_at(count(), -1);
    for (Index row = 0; row < rows.count(); ++row) row_at[row / period * grid_cells + cells[row]] = row;
    for (const Index row : row_at) row < 0 ? add(NAN, 0) : add(rows.values[row], rows.line_of(row));
  }

  void extend_to(const Mesh& mesh) override {
    const Box cells = mesh.cells();
    if (std::ssize(centres_) != mesh.dim || cells == grid_) return;
    const Point spacing = mesh.spacing(cells);
    Coord offset{};
    for (int axis = 0; axis < mesh.dim; ++axis) {
      const auto number = [&](double centre) { return (centre - mesh.origin[axis]) / spacing[axis] - 0.5; };
      const double first = std::round(number(centres_[axis].front())), last = first + grid_.extent[axis] - 1;
      if (!(first >= 0 && last < cells.extent[axis]) ||
          std::abs(number(centres_[axis].front()) - first) > 0.05 ||
          std::abs(number(centres_[axis].back()) - last) > 0.05) {
        return;
      }
      offset[axis] = static_cast<int>(first);
    }
    HeldGrid whole;
    for (Index grid = 0; grid < grids_; ++grid) {
      for (const Coord cell : cells) {
        const bool is_listed = grid_.contains(cell - offset);
        const Index from = grid * grid_.count() + grid_.index(cell - offset);
        whole.add(is_listed ? values[from] : NAN, is_listed ? line_of(from) : 0);
      }
    }
    values = std::move(whole.values);
    odd_lines = std::move(whole.odd_lines);
    set_grid(cells);
    for (int axis = 0; axis < mesh.dim; ++axis)
      axes[axis] = even_axis(axis, stride_of(axis), cells.extent[axis], mesh.origin[axis], spacing[axis]);
  }

 private:
  /// Whether the rows name the same cells in the same order, once or several times over.
  static bool repeats_whole_grids(const std::vector<Index>& cells) {
    const Index period = first_repeat(cells);
    return std::ssize(cells) % period == 0 && std::equal(cells.begin() + period, cells.end(), cells.begin());
  }

  InputError repeat_error(const DelimitedText& table, Index row) const {
    Index line = 0;
    table.for_each_row([&](const Cells&, Index number) { line = number; }, row + 1);
    return {
        "{}:{}: an earlier row has the same coordinates; keep one of the two, or name the columns x, y and z",
        source, line};
  }

  Index stride_of(int axis) const { return grid_.index(corner_offset(1 << axis)); }

  void set_grid(const Box& grid) {
    grid_ = grid;
    dim = grids_ == 1 ? grid.dim : 0;
    // An `i` or `x` alone may just count the rows, and a repeat may be a layer as well as a sample.
    arrangement = grids_ > 1 ? Arrangement::array : grid.dim > 1 ? Arrangement::grid : Arrangement::list;
    shape = arrangement == Arrangement::grid ? Box{3, grid.extent}.shape() : grid.shape();
    if (arrangement != Arrangement::list) shape.insert(shape.begin(), grids_);
    checked_count(shape, max_grid_values, source);
  }

  void describe(const CoordinateColumns& columns, const std::vector<GridLines>& lines, Index grids) {
    grids_ = grids;
    Box grid{static_cast<int>(lines.size())};
    for (int axis = 0; axis < grid.dim; ++axis)
      grid.extent[axis] = static_cast<int>(lines[axis].centres.size());
    set_grid(grid);
    const bool counts = columns.kind == CoordinateColumns::Kind::indices ||
                        columns.kind == CoordinateColumns::Kind::rows ||
                        std::ranges::all_of(lines, are_indices, &GridLines::centres);
    for (int axis = 0; axis < grid.dim; ++axis) {
      if (counts || (axis == 2 && columns.counts_layers)) {
        axes.push_back(
            {axis, stride_of(axis), grid.extent[axis],
             columns.kind == CoordinateColumns::Kind::rows ? Direction::unknown : Direction::unstated});
        continue;
      }
      axes.push_back(axis_of_centres(axis, stride_of(axis), lines[axis].centres));
      axes.back().in_degrees = axis < 2 && columns.kind == CoordinateColumns::Kind::degrees;
      centres_.push_back(lines[axis].centres);
    }
    if (std::ssize(centres_) < grid.dim) centres_.clear();
  }

  Box grid_;
  Index grids_ = 1;
  /// Per axis; empty unless all are lengths.
  std::vector<std::vector<double>> centres_;
};

}  // namespace

std::unique_ptr<HeldGrid> arrange_by_coordinates(const DelimitedText& table, const CoordinateColumns& columns,
                                                 const HeldGrid& rows, const IgnoredTopics& ignored) {
  return std::make_unique<CoordinateTable>(table, columns, rows, ignored);
}

}  // namespace nnlod
