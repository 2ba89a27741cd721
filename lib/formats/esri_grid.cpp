#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "formats/delimited_text.hpp"
#include "formats/grid_readers.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

struct EsriHeader {
  /// By keyword, in lower case.
  std::map<std::string, std::string> entries;
  std::map<std::string, Index> line_of;
  Index lines = 0;
};

EsriHeader read_esri_header(std::string_view text) {
  constexpr std::array<std::string_view, 11> keywords{"ncols",        "nrows",     "xllcorner", "yllcorner",
                                                      "xllcenter",    "yllcenter", "cellsize",  "dx",
                                                      "nodata_value", "nodata",    "dy"};
  EsriHeader header;
  for (LineReader lines(text); lines.next() && lines.number() < 50;) {
    const std::string_view line = trim(lines.line());
    const std::string_view word = line.substr(0, line.find_first_of(" \t,;=:"));
    if (std::ranges::count(keywords, to_lower(word.substr(0, 20))) == 0) continue;
    std::string_view value =
        line.substr(std::min(line.find_first_not_of(" \t,;=:", word.size()), line.size()));
    value = value.substr(0, value.find_first_of(" \t;"));
    header.entries[to_lower(word)] = value.substr(0, value.find_last_not_of(',') + 1);
    header.lines = header.line_of[to_lower(word)] = lines.number();
  }
  return header;
}

Index extent(EsriHeader& header, const std::string& keyword, const std::string& source) {
  const Index count = to_count(header.entries[keyword]);
  if (count == 0)
    throw InputError("{}: the header needs a line '{} N', with a whole number N", source, keyword);
  return count;
}

/// NaN, which equals no value, if the header lacks the keyword.
double number(EsriHeader& header, const std::string& keyword, const Dialect& dialect,
              const std::string& source) {
  try {
    return dialect.number(header.entries[keyword]);
  } catch (const InputError& error) {
    throw InputError("{}:{}: {} {}", source, header.line_of[keyword], keyword, error.what());
  }
}

/// The corner and the cell size along x or y, if the header has both.
void add_axis(EsriHeader& header, char axis, Index stride, Index cells, GridFile& grid) {
  const std::string corner = axis + std::string("llcorner");
  const std::string edge = header.line_of.contains(corner) ? corner : axis + std::string("llcenter");
  const std::string step = header.line_of.contains("cellsize") ? "cellsize" : std::string{'d', axis};
  const auto value = [&](const std::string& keyword) {
    return to_decimal(replaced(header.entries[keyword], ",", ".")).value_or(NAN);
  };
  if (std::isnan(value(edge)) || !(value(step) > 0)) return;
  grid.axes.push_back({.stride = stride,
                       .extent = cells,
                       .edge = value(edge) - (edge == corner ? 0 : value(step) / 2),
                       .step = value(step),
                       .edge_line = header.line_of[edge],
                       .step_line = header.line_of[step]});
}

}  // namespace

bool looks_like_esri(std::string_view text) {
  const EsriHeader header = read_esri_header(text);
  return header.entries.size() > 1 && (header.entries.contains("ncols") || header.entries.contains("nrows"));
}

std::unique_ptr<GridFile> read_esri(std::string text, const std::string& source, const GridRequest& request) {
  EsriHeader header = read_esri_header(text);
  auto grid = std::make_unique<HeldGrid>();
  grid->source = source;
  grid->is_unnamed = true;
  grid->arrangement = Arrangement::grid;
  grid->north_first = true;
  const Index columns = extent(header, "ncols", source);
  const Index rows = extent(header, "nrows", source);
  grid->shape = {1, 1, rows, columns};
  add_axis(header, 'x', 1, columns, *grid);
  add_axis(header, 'y', columns, rows, *grid);
  const Index count = checked_count(grid->shape, max_grid_values, source);

  const DelimitedText table(std::move(text), source, request.decimal, header.lines);
  const double no_data =
      number(header, header.entries.contains("nodata") ? "nodata" : "nodata_value", table.dialect(), source);
  std::string hint;
  table.for_each_row([&](const Cells& cells, Index line) {
    const Index length = filled_count(cells);
    if (length != columns && hint.empty()) hint = fmt::format(" (line {} has {})", line, length);
    for (Index i = 0; i < length; ++i) {
      const double value = table.dialect().number(cells[i]);
      // Rasters hold single precision, and the header may give more digits of it than the rows.
      grid->add(std::abs(value - no_data) <= 1e-6 * std::abs(no_data) ? NAN : value, line);
    }
  });
  if (std::ssize(grid->values) != count) {
    throw InputError("{} has {} values{}, but ncols {} and nrows {} make {}; correct the header or the rows",
                     source, grid->values.size(), hint, columns, rows, count);
  }
  return grid;
}

}  // namespace nnlod
