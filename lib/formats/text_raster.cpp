// ESRI's, GRASS's and Surfer's grids in text. GDAL reads the header. The rows are read as any table is, since
// GDAL takes a word for 0, and knows neither other encodings nor a spreadsheet's delimiters.

#include <algorithm>
#include <cmath>

#include "formats/delimited_text.hpp"
#include "formats/grid_readers.hpp"
#include "formats/rasters.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

struct RasterHeader {
  /// As GDAL expects it; empty if the text has no header.
  std::string clean;
  Index lines = 0;
  Index corner_line = 0;
  Index cell_size_line = 0;
  bool is_surfer = false;

  bool has(const char* keyword) const { return clean.find(keyword) != std::string::npos; }
  bool is_grass() const { return has("north:") && has("cols:"); }
};

/// The words of a header's line, with decimal points. Commas part words only where nothing else does.
Cells header_words(std::string_view line) {
  line = line.substr(0, std::min<std::size_t>(200, line.find('#')));
  Cells words = words_of(line.substr(0, line.find_last_not_of(", \t") + 1), " \t;=:|\"");
  if (words.size() == 1) words = words_of(words[0], ",");
  std::erase(words, ",");
  for (std::string& word : words) word = replaced(word.substr(0, word.find_last_not_of(',') + 1), ",", ".");
  return words;
}

RasterHeader header_of(std::string_view text) {
  constexpr std::array keywords{"ncols",    "nrows", "xllcorner", "yllcorner", "xllcenter",   "yllcenter",
                                "cellsize", "dx",    "dy",        "nodata",    "nodata_value"};
  constexpr std::array grass_keywords{"north", "south", "east", "west", "rows", "cols", "null", "multiplier"};
  RasterHeader header;
  int surfer_lines = 0;
  for (LineReader lines(text); lines.next() && lines.number() < 50 && surfer_lines < 5;) {
    Cells words = header_words(lines.line());
    if (words.empty()) continue;
    header.is_surfer = header.is_surfer || (words.size() == 1 && words[0] == "DSAA");
    if (header.is_surfer) {
      ++surfer_lines;
    } else {
      words[0] = to_lower(words[0]);
      const bool is_grass = std::ranges::count(grass_keywords, words[0]) > 0 &&
                            lines.line().find(':') != std::string_view::npos;
      if (words.size() < 2 || !(looks_numeric(words[1]) || is_missing(words[1])) ||
          (!is_grass && std::ranges::count(keywords, words[0]) == 0)) {
        continue;
      }
      if (is_grass) words[0] += ':';
      // GDAL reads a count up to its first letter.
      if (words[0] == "ncols" || words[0] == "nrows")
        words[1] = std::to_string(std::min(to_count(words[1]), max_grid_values + 1));
      words = {words[0] == "nodata" ? "nodata_value" : words[0], words[1]};
    }
    header.clean += join(words, " ") + "\n";
    header.lines = lines.number();
    if (words[0].starts_with("xll")) header.corner_line = header.lines;
    if (words[0] == "cellsize") header.cell_size_line = header.lines;
  }
  return header;
}

}  // namespace

bool looks_like_text_raster(std::string_view text) {
  const RasterHeader header = header_of(text);
  return header.is_surfer || header.is_grass() ||
         (std::ranges::count(header.clean, '\n') > 1 && (header.has("ncols") || header.has("nrows")));
}

std::unique_ptr<GridFile> read_text_raster(std::string text, const std::filesystem::path& path,
                                           const GridRequest& request) {
  RasterHeader header = header_of(text);
  if (header.has("multiplier:"))
    throw InputError("{} has a multiplier; apply it to the values, and remove its line", path.string());
  if (header.is_grass()) text = replaced(std::move(text), "*", "nan");
  const bool has_cell_size = header.is_surfer || header.is_grass() || header.has("cellsize") ||
                             (header.has("dx") && header.has("dy"));
  const bool has_corner = header.is_surfer || header.is_grass() || (header.has("xll") && header.has("yll"));
  // GDAL insists on a cell size, and looks for a first value.
  header.clean += has_cell_size ? "0.5\n" : "cellsize 1\n0.5\n";
  auto grid = std::make_unique<HeldGrid>();
  grid->source = path.string();
  grid->is_unnamed = true;
  grid->corner_line = header.corner_line;
  grid->cell_size_line = header.cell_size_line;
  const double no_data = read_raster_header(header.clean, path, request, *grid);
  for (FileAxis& axis : grid->axes) {
    axis.has_origin = has_corner;
    if (!has_cell_size) axis.faces.clear();
  }
  if (header.is_surfer) {
    // Its rows start in the south, which GDAL hides.
    std::ranges::reverse(grid->axes[1].faces);
    grid->axes[1].direction =
        grid->axes[1].direction == Direction::falling ? Direction::rising : Direction::falling;
  }
  if (request.wants_geometry_only) return grid;

  const Index columns = grid->shape[3], rows = grid->shape[2];
  const DelimitedText table(std::move(text), grid->source, request.decimal, header.lines);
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
  if (std::ssize(grid->values) == columns * rows) return grid;
  throw InputError(
      "{} has {} values{}, but its header's {} columns and {} rows make {}; correct the header or the rows",
      grid->source, grid->values.size(), hint, columns, rows, columns * rows);
}

}  // namespace nnlod
