#include <algorithm>

#include "formats/delimited_text.hpp"
#include "formats/grid_readers.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

/// A title, a line that starts with the number of variables, and a line with the name of each.
struct GslibHeader {
  std::string_view title;
  Cells sizes;
  std::vector<std::string> names;
  Index lines = 0;
  std::string_view last_name = {};
};

bool next_filled(LineReader& lines) {
  while (lines.next()) {
    if (!trim(lines.line()).empty()) return true;
  }
  return false;
}

/// The first word of a line, also where a spreadsheet has added delimiters.
std::string_view first_word(std::string_view line) {
  line = trim(line);
  return line.substr(0, line.find_first_of(" \t,;"));
}

/// `lines` stands at the line that counts the variables.
std::optional<GslibHeader> read_names(LineReader lines, std::string_view title) {
  GslibHeader header{title, Dialect{' '}.split(lines.line().substr(0, 200)), {}};
  const Index count = to_count(first_word(lines.line()));
  // A slash ends a record of GRDECL, whose next keyword would pass for a name.
  if (count < 1 || count > 10'000 || trim(lines.line()).ends_with('/')) return std::nullopt;
  while (std::ssize(header.names) < count) {
    if (!next_filled(lines) || looks_numeric(first_word(lines.line())) ||
        is_missing(first_word(lines.line())) || trim(lines.line()).find_first_of("#/") == 0 ||
        trim(lines.line()).starts_with("--")) {
      return std::nullopt;
    }
    const std::string_view name = trim(lines.line());
    header.names.push_back(unquote(trim(name.substr(0, name.find_first_of(",;")))));
  }
  header.lines = lines.number();
  header.last_name = lines.line();
  if (!next_filled(lines)) return std::nullopt;
  const std::string_view value = first_word(lines.line());
  if (!looks_numeric(value) && !is_missing(value)) return std::nullopt;
  return header;
}

/// The title may be empty, or take a few lines.
std::optional<GslibHeader> read_gslib_header(std::string_view text) {
  LineReader lines(text);
  std::string_view title;
  for (int tried = 0; tried < 6 && next_filled(lines); ++tried) {
    const bool starts_with_number = looks_numeric(first_word(lines.line()));
    if (starts_with_number && lines.number() > 1) {
      auto header = read_names(lines, title);
      if (header || tried > 0) return header;
    }
    title = lines.line();
  }
  return std::nullopt;
}

/// x, y and z from the second line, or from a title such as "60 220 1" or SGeMS's "grid (60x220x1)".
std::vector<Index> stated_extents(const GslibHeader& header) {
  std::string title = to_lower(header.title.substr(0, 200));
  if (const auto bracket = title.rfind('('); bracket != std::string::npos) title.erase(0, bracket);
  const Cells words = header.sizes.size() >= 4 ? Cells(header.sizes.begin() + 1, header.sizes.end())
                                               : words_of(title, " \t()x");
  std::vector<Index> extents;
  for (std::size_t axis = 0; axis < 3 && axis < words.size() && to_count(words[axis]) > 0; ++axis) {
    extents.push_back(to_count(words[axis]));
  }
  return extents.size() == 3 ? extents : std::vector<Index>();
}

/// The second line may go on with the centre of the first cell and the cells' sizes. GSLIB's own defaults for
/// them state nothing.
std::vector<FileAxis> stated_axes(const GslibHeader& header, const std::vector<Index>& extents) {
  std::vector<double> numbers;
  for (std::size_t word = 4; word < std::min<std::size_t>(header.sizes.size(), 10); ++word) {
    if (const auto number = to_decimal(header.sizes[word])) numbers.push_back(*number);
  }
  if (numbers.size() < 6 || numbers == std::vector{0.5, 0.5, 0.5, 1.0, 1.0, 1.0}) return {};
  std::vector<FileAxis> axes;
  Index stride = 1;
  for (int axis = 0; axis < 3; stride *= extents[axis++]) {
    const double step = numbers[3 + axis];
    if (!(step > 0)) continue;
    axes.push_back(even_axis(axis, stride, extents[axis], numbers[axis] - step / 2, step));
    axes.back().slack = 0.51;
  }
  return axes;
}

}  // namespace

bool looks_like_gslib(std::string_view text) { return read_gslib_header(text).has_value(); }

DelimitedText parse_table(std::string text, const std::string& source, DecimalMark decimal) {
  std::optional<GslibHeader> header = read_gslib_header(text);
  // Rows whose labels are now numbers and now words would pass for such a header.
  const auto is_row = [](std::string_view line) {
    return std::ranges::count_if(words_of(line), looks_numeric) > 1;
  };
  if (header && (header->names.size() < 2 || is_row(header->last_name))) header.reset();
  DelimitedText table(std::move(text), source, decimal, header ? header->lines : 0);
  if (header) table.set_names(header->names);
  return table;
}

DelimitedText read_table(const std::filesystem::path& file, DecimalMark decimal) {
  constexpr Index max_bytes = 100'000'000;
  return parse_table(read_text(file, max_bytes), file.string(), decimal);
}

std::unique_ptr<GridFile> read_gslib(std::string text, const std::string& source,
                                     const GridRequest& request) {
  const std::optional<GslibHeader> header = read_gslib_header(text);
  if (!header) {
    throw InputError(
        "{} has no GSLIB header; give it a title, the number of variables, and a line for each name", source);
  }
  const std::vector<Index> extents = stated_extents(*header);
  DelimitedText table(std::move(text), source, request.decimal, header->lines);
  table.set_names(header->names);
  if (request.wants_geometry_only && extents.empty() &&
      coordinate_columns(table, std::nullopt).columns.empty())
    return nullptr;
  GridRequest column = request;
  if (request.variable.empty() && table.width() == 1) column.variable = "1";
  std::unique_ptr<HeldGrid> grid = read_column(table, column);
  if (!grid) {
    throw InputError("{} holds the variables {}; choose one with field.variable", source,
                     excerpt(join(header->names, ", "), 200));
  }
  if (extents.empty() || grid->arrangement == Arrangement::grid) return grid;
  const double cells =
      static_cast<double>(extents[0]) * static_cast<double>(extents[1]) * static_cast<double>(extents[2]);
  if (cells > static_cast<double>(grid->count()) || grid->count() % static_cast<Index>(cells) != 0) {
    grid->count_hint =
        fmt::format("its header states {} x {} x {} cells", extents[0], extents[1], extents[2]);
    return grid;
  }
  grid->arrangement = Arrangement::grid;
  grid->shape = {grid->count() / static_cast<Index>(cells), extents[2], extents[1], extents[0]};
  if (grid->axes.empty()) grid->axes = stated_axes(*header, extents);
  return grid;
}

}  // namespace nnlod
