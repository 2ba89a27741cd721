#include "formats/delimited_text.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

/// The dialect and the header are found from this much of the text.
constexpr std::size_t sampled_lines = 500;
constexpr std::size_t sampled_bytes = 200'000;

bool is_comment(std::string_view line) {
  line = trim(line);
  if (line.empty() || is_digit(line[0])) return false;
  if (line[0] == ';')
    return line.find(';', 1) == std::string_view::npos && !looks_numeric(trim(line.substr(1)));
  return (line[0] == '#' && !is_spreadsheet_error(line)) || line[0] == '%' || line[0] == '!' ||
         line.starts_with("//") || line.starts_with("--");
}

/// What a line holds beside its comment; empty for a blank row, also one of delimiters alone.
std::string_view content_of(std::string_view line) {
  if (is_comment(line) || line.find_first_not_of(" \t\f\v,;|\"") == std::string_view::npos) return {};
  for (auto hash = line.find('#'); hash != std::string_view::npos; hash = line.find('#', hash + 1)) {
    const std::string_view before = trim(line.substr(0, hash));
    const bool follows_number = !before.empty() && is_digit(before.back()) && is_space(line[hash - 1]);
    if (follows_number && !is_spreadsheet_error(line.substr(hash)) &&
        std::ranges::count(before, '"') % 2 == 0) {
      return before;
    }
  }
  return line;
}

/// Whether a line is a row like `typical`, rather than a title or a header.
bool is_row(const Cells& cells, const Cells& typical) {
  Index numbers = 0;
  Index words = 0;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (looks_numeric(cells[i])) {
      ++numbers;
    } else if (!is_missing(cells[i]) && (i >= typical.size() || looks_numeric(typical[i]))) {
      ++words;
    }
  }
  if (words > 0) return numbers > words && cells.size() == typical.size();
  // Dashes alone are a row of units.
  return numbers > 0 || (std::ranges::all_of(cells, is_missing) && std::ranges::count(cells, "-") == 0);
}

/// The header that pandas gives unnamed columns: 0, 1, 2 and so on, perhaps after an empty cell.
bool is_numbered_header(const Cells& cells, const Cells& typical) {
  const std::size_t first = cells[0].empty() ? 1 : 0;
  for (std::size_t i = first; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i - first)) return false;
  }
  const auto has_fraction = [](std::string_view cell) {
    return cell.find_first_of(".,") != std::string_view::npos;
  };
  return cells.size() > 1 && (first == 1 || std::ranges::any_of(typical, has_fraction));
}

/// The row with the most numbers among those in the later half of the sample that have the commonest width.
Cells typical_row(const std::vector<std::string_view>& lines, const Dialect& dialect) {
  std::vector<Cells> rows;
  for (const std::string_view line : lines) {
    Cells cells = dialect.split(line);
    if (std::ranges::any_of(cells, looks_numeric)) rows.push_back(std::move(cells));
  }
  if (rows.empty()) return {};
  const auto merit = [&](const Cells& row) {
    return std::pair(std::ranges::count(rows, row.size(), &Cells::size),
                     std::ranges::count_if(row, looks_numeric));
  };
  return *std::ranges::max_element(rows.begin() + (std::ssize(rows) - 1) / 2, rows.end(), {}, merit);
}

std::string without_unit(const std::string& name) {
  return std::string(trim(std::string_view(name).substr(0, name.find_first_of("(["))));
}

/// Such as 2024-03-01, 1/3/24, 1 Mar 2024 or 12:30.
bool is_date(const std::string& cell) {
  return !looks_numeric(cell) && (cell.find(':') != std::string::npos || words_of(cell, "-/. ").size() > 2 ||
                                  words_of(cell, "-/").size() == 2);
}

/// Puts a row with line breaks inside quotes on its first line, and leaves its other lines blank.
void join_quoted_lines(std::string& text) {
  constexpr std::size_t longest_cell = 10'000;
  constexpr std::string_view bounds = ",;|\t \n";
  for (std::size_t open = text.find('"'); open != std::string_view::npos; open = text.find('"', open + 1)) {
    if (open > 0 && bounds.find(text[open - 1]) == std::string_view::npos) continue;
    const std::size_t end = end_of_quoted(std::string_view(text).substr(0, open + longest_cell), open);
    if (end == std::string_view::npos ||
        (end < text.size() && bounds.find(text[end]) == std::string_view::npos))
      continue;
    const auto cell = std::span(text).subspan(open, end - open);
    const auto breaks = std::ranges::count(cell, '\n');
    if (breaks > 0) {
      // A quote alone in its cell is a ditto mark.
      const bool dittos = text[open + 1] == '\n' && text[end - 2] != '\n' &&
                          bounds.find(text[end - 2]) != std::string_view::npos;
      const std::size_t line = text.rfind('\n', open) + 1;
      if (dittos || is_comment(std::string_view(text).substr(line, open + 1 - line))) continue;
      // Marked first, since further cells of the row may have breaks too.
      std::ranges::replace(cell, '\n', '\0');
    }
    open = end - 1;
  }
  for (std::size_t first = text.find('\0'); first != std::string_view::npos; first = text.find('\0', first)) {
    const std::size_t length = std::min(text.find('\n', first), text.size()) - first;
    const std::string rest = text.substr(first, length);
    std::string joined = replaced(rest, std::string_view("\0", 1), "");
    joined.resize(length, '\n');
    text.replace(first, length, joined);
  }
}

}  // namespace

DelimitedText::DelimitedText(std::string text, std::string source, DecimalMark decimal, Index skipped)
    : text_(std::move(text)), source_(std::move(source)) {
  join_quoted_lines(text_);
  std::vector<std::string_view> sample;
  std::size_t bytes = 0;
  for (LineReader lines(text_); sample.size() < sampled_lines && lines.next();) {
    const std::string_view line = content_of(lines.line());
    if (line.empty() || lines.number() <= skipped) continue;
    sample.push_back(line.substr(
        0, line.size() > sampled_bytes ? line.find_last_of(" \t,;", sampled_bytes) : std::string_view::npos));
    bytes += line.size();
    if (bytes > sampled_bytes && sample.size() > 10) break;
  }
  try {
    dialect_ = detect_dialect(sample, decimal);
  } catch (const InputError& error) {
    throw InputError("{}: {}", source_, error.what());
  }
  const Cells typical = typical_row(sample, dialect_);
  const InputError no_rows("{} holds no rows of numbers; check that it is the right file", source_);
  if (typical.empty()) throw InputError(no_rows);
  width_ = std::ssize(typical);
  filled_width_ = filled_count(typical);
  has_quoted_labels_ = width_ > 2 && sample.back().starts_with('"') && !sample.back().ends_with('"');

  numeric_width_ = typical.rend() - std::find_if(typical.rbegin(), typical.rend(), looks_numeric);

  for (LineReader lines(text_); first_line_ == 0 && lines.next();) {
    if (lines.number() <= skipped) continue;
    const std::string_view line = content_of(lines.line());
    const Cells cells = dialect_.split(line);
    if (!line.empty() && is_row(cells, typical) &&
        (has_plain_header_ || !is_numbered_header(cells, typical))) {
      first_line_ = lines.number();
    } else if (!line.empty() || is_comment(lines.line())) {
      consider_header(lines.line(), line.empty());
    }
  }
  if (first_line_ == 0) throw InputError(no_rows);
  if (!headers_.empty()) width_ = std::max(width_, std::ssize(headers_.front()));
}

void DelimitedText::consider_header(std::string_view line, bool is_comment) {
  if (is_comment) line.remove_prefix(std::min(line.find_first_not_of("#%!/-; \t"), line.size()));
  Cells cells = dialect_.split(line);
  if (dialect_.delimiter == ' ' && filled_width_ == 1) cells = {unquote(trim(line))};
  if (dialect_.delimiter == ' ')
    std::erase_if(cells, [](auto& cell) { return cell.find_first_of("([") == 0; });
  // R leaves out the name of the rows' labels.
  if (has_quoted_labels_ && trim(line).starts_with('"') && filled_count(cells) + 1 == filled_width_)
    cells.insert(cells.begin(), "");
  const Index count = filled_count(cells);
  if (count < filled_width_ || (dialect_.delimiter == ' ' && count > filled_width_)) return;
  if (is_comment && (has_plain_header_ || count > width_)) return;
  Names names;
  for (Index i = 0; i < count; ++i) names.push_back(to_lower(cells[i]));
  // Units below the names tend to repeat.
  const bool repeats = std::set(names.begin(), names.end()).size() < names.size();
  headers_.insert(repeats && has_plain_header_ ? headers_.end() : headers_.begin(), names);
  headers_.resize(std::min<std::size_t>(headers_.size(), 3));
  has_plain_header_ = has_plain_header_ || !is_comment;
}

void DelimitedText::set_names(const std::vector<std::string>& names) {
  headers_ = {{}};
  for (const std::string& name : names) headers_[0].push_back(to_lower(name));
  width_ = numeric_width_ = std::ssize(names);
  has_plain_header_ = true;
}

std::optional<Index> DelimitedText::find(const std::string& name) const {
  const std::string wanted = to_lower(trim(name));
  for (Names names : headers_) {
    if (std::ranges::count(names, wanted) == 0) std::ranges::transform(names, names.begin(), without_unit);
    const auto found = std::ranges::find(names, wanted);
    if (found == names.end()) continue;
    if (std::ranges::count(names, wanted) > 1) {
      throw InputError("{} has several columns named {}; rename all but one", source_, excerpt(name));
    }
    return found - names.begin();
  }
  return std::nullopt;
}

std::optional<Index> DelimitedText::find_axis(int axis) const {
  constexpr std::array compass{"easting|east", "northing|north", "z"};
  const std::string forms = fmt::format("{0}|{1}|{0}location|{0} location|{0}_coord|{0}coord|{0}_m|utm_{0}",
                                        "xyz"[axis], compass[axis]);
  for (const std::string_view name : split(forms, '|')) {
    if (const auto found = find(std::string(name))) return found;
  }
  return std::nullopt;
}

Index DelimitedText::axis_column(int axis) const {
  if (headers_.empty()) return axis;
  const auto found = find_axis(axis);
  return found ? *found : column({"xyz"[axis]});
}

Index DelimitedText::column(const std::string& name) const {
  if (const auto found = find(name)) return *found;
  if (headers_.empty()) {
    throw InputError("{} has no header, so no column {}; add a line with a name for each of its {} columns",
                     source_, excerpt(name), width_);
  }
  throw InputError("{} has no column {}; its columns are {}", source_, excerpt(name),
                   excerpt(join(names(), ", "), 200));
}

void DelimitedText::for_each_row(const Visitor& visit, Index most_rows) const {
  LineReader lines(text_);
  try {
    while (most_rows > 0 && lines.next()) {
      const std::string_view line = lines.number() < first_line_ ? "" : content_of(lines.line());
      if (line.empty()) continue;
      visit(dialect_.split(line), lines.number());
      --most_rows;
    }
  } catch (const InputError& error) {
    throw InputError("{}:{}: {}", source_, lines.number(), error.what());
  }
}

void DelimitedText::for_each_number(Index column, const std::function<void(double, Index)>& visit) const {
  for_each_row([&](const Cells& cells, Index line) {
    const Index size = std::ssize(cells);
    if (filled_count(cells) > width_ || size < numeric_width_) {
      throw InputError("the row has {} cell{}, and the table has {} columns; correct the row", size,
                       size == 1 ? "" : "s", width_);
    }
    visit(column < size ? dialect_.number(cells[column]) : NAN, line);
  });
}

bool DelimitedText::has_numbers(Index column) const {
  bool found = false;
  for_each_row([&](const Cells& cells, Index) {
    const std::size_t start = column < std::ssize(cells) ? cells[column].find_first_not_of("+-.,\"' ") : -1;
    found =
        found || (start != std::string::npos && is_digit(cells[column][start]) && !is_date(cells[column]));
  });
  return found;
}

std::vector<double> DelimitedText::numbers(Index column, bool may_lack) const {
  std::vector<double> values;
  for_each_number(column, [&](double value, Index) {
    if (std::isnan(value) && !may_lack)
      throw InputError("column {} has no value; give one, or remove the row", column + 1);
    values.push_back(value);
  });
  return values;
}

}  // namespace nnlod
