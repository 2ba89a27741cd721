#include "formats/dialect.hpp"

#include <algorithm>
#include <array>
#include <boost/tokenizer.hpp>
#include <cmath>

#include "core/error.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Lines = std::vector<std::string_view>;

/// The number, if `mark` is its decimal mark and anything else between its digits parts thousands.
std::optional<double> with_mark(std::string_view cell, char mark) {
  std::string whole(cell.substr(0, cell.find(mark)));
  std::string fraction(cell.substr(whole.size()));
  if (!fraction.empty()) fraction[0] = '.';
  for (const char separator : {',', '.', ' ', '\''}) {
    if (has_thousands_groups(whole, separator)) std::erase(whole, separator);
  }
  if (whole.find('.') != std::string_view::npos) return std::nullopt;
  return to_decimal(whole + fraction);
}

/// The mark that the cell must have, if only one makes it a number.
DecimalMark evident_mark(std::string_view cell) {
  const bool point = with_mark(cell, '.').has_value();
  if (point == with_mark(cell, ',').has_value()) return DecimalMark::automatic;
  return point ? DecimalMark::point : DecimalMark::comma;
}

/// The quote that opens a cell of the line, if any does. An apostrophe or a mark for inches opens none.
std::string quote_of(std::string_view line, char delimiter) {
  for (const char quote : {'"', '\''}) {
    const auto at = line.find(quote);
    const bool opens =
        at != std::string_view::npos && (at == 0 || line[at - 1] == delimiter || is_space(line[at - 1]));
    if (opens && line.find(quote, at + 1) != std::string_view::npos) return {quote};
  }
  return {};
}

bool all_numeric(const Cells& cells) { return !cells.empty() && std::ranges::all_of(cells, looks_numeric); }

template <class Test>
bool most(const Lines& lines, const Test& test) {
  return 2 * std::ranges::count_if(lines, test) > std::ssize(lines);
}

/// How many of the lines have as many cells as the middle one.
Index regular_lines(const Lines& lines, char delimiter) {
  const auto width = [&](std::string_view line) { return filled_count(Dialect{delimiter}.split(line)); };
  return std::ranges::count(lines, width(lines[lines.size() / 2]), width);
}

/// Tabs may only align numbers, alone or mixed with spaces.
bool tabs_are_spaces(const Lines& rows) {
  const auto only_numbers = [](std::string_view line) { return all_numeric(Dialect{' '}.split(line)); };
  const auto has_joined_numbers = [](std::string_view line) {
    return std::ranges::any_of(Dialect{'\t'}.split(line), [](std::string_view cell) {
      return !looks_numeric(cell) && all_numeric(Dialect{' '}.split(cell));
    });
  };
  return most(rows, only_numbers) && (std::ranges::any_of(rows, has_joined_numbers) ||
                                      regular_lines(rows, ' ') > regular_lines(rows, '\t'));
}

/// For rows that are all like `12,5`: one column with decimal commas, or two of integers?
bool is_one_column(const Lines& lines, const Lines& rows, DecimalMark stated) {
  if (stated == DecimalMark::point) return false;
  const auto first_row = std::ranges::find_if(lines, looks_numeric);
  if (first_row != lines.begin() && Dialect{','}.split(first_row[-1]).size() == 2) return false;
  const auto cannot_be_two = [](std::string_view row) {
    const Cells cells = Dialect{','}.split(row);
    return looks_numeric(row) && (cells.size() == 1 || (cells[1].size() > 1 && cells[1][0] == '0'));
  };
  if (stated == DecimalMark::comma || std::ranges::any_of(rows, cannot_be_two)) return true;
  throw InputError("'{}' may be one number or two; set field.decimal = comma or point", excerpt(*first_row));
}

bool commas_are_decimal(const Lines& lines, const Lines& rows, DecimalMark stated) {
  const auto spaced_numbers = [](std::string_view line) {
    const Cells cells = Dialect{' '}.split(line);
    const auto fits = [](std::string_view cell) {
      return cell.find(',') == std::string_view::npos || looks_numeric(cell);
    };
    return cells.size() > 1 && std::ranges::all_of(cells, fits) && !all_numeric(Dialect{','}.split(line));
  };
  if (most(rows, spaced_numbers)) return true;
  const auto one_number = [](std::string_view line) {
    return line.find('.') == std::string_view::npos && looks_numeric(line);
  };
  const auto two_numbers = [&](std::string_view line) {
    return !one_number(line) && all_numeric(Dialect{','}.split(line));
  };
  return most(rows, one_number) && std::ranges::none_of(rows, two_numbers) &&
         is_one_column(lines, rows, stated);
}

char detect_delimiter(const Lines& lines, const Lines& rows, DecimalMark decimal) {
  const auto parts_most_rows = [&](char delimiter) {
    return most(rows, [&](std::string_view line) { return Dialect{delimiter}.split(line).size() > 1; });
  };
  if (parts_most_rows(';')) return ';';
  if (parts_most_rows('|')) return '|';
  const auto tab_parts_cells = [](std::string_view line) {
    line = trim(line);
    return line.find('\t') != std::string_view::npos && line.find(",\t") == std::string_view::npos;
  };
  if (most(rows, tab_parts_cells)) return tabs_are_spaces(rows) ? ' ' : '\t';
  return parts_most_rows(',') && !commas_are_decimal(lines, rows, decimal) ? ',' : ' ';
}

DecimalMark detect_mark(const Lines& rows, char delimiter, DecimalMark stated) {
  Index lead_of_comma = 0;
  bool any_comma = false, commas_part_thousands = false;
  for (const std::string_view row : rows) {
    for (const std::string_view cell : Dialect{delimiter}.split(row)) {
      const DecimalMark mark = evident_mark(cell);
      if (mark != DecimalMark::automatic) lead_of_comma += mark == DecimalMark::comma ? 1 : -1;
      const bool has_comma = cell.find(',') != std::string_view::npos && looks_numeric(cell);
      any_comma = any_comma || has_comma;
      commas_part_thousands = commas_part_thousands || (has_comma && mark == DecimalMark::point);
    }
  }
  if (lead_of_comma > 0) return DecimalMark::comma;
  // A point in another cell does not prove that 51,975 is a whole number.
  if (lead_of_comma < 0 && (commas_part_thousands || delimiter == ',')) return DecimalMark::point;
  if (stated == DecimalMark::point || (stated == DecimalMark::comma && any_comma)) return stated;
  // Spreadsheets part cells with semicolons where the comma marks decimals.
  const bool is_spreadsheet = delimiter == ';' || (delimiter == '\t' && stated == DecimalMark::comma);
  return lead_of_comma == 0 && is_spreadsheet ? DecimalMark::comma : DecimalMark::automatic;
}

}  // namespace

Cells Dialect::split(std::string_view line) const {
  using Separator = boost::escaped_list_separator<char>;
  const Separator separator("", delimiter == ' ' ? " \t\f\v" : std::string(1, delimiter),
                            quote_of(line, delimiter));
  Cells cells;
  for (const std::string& cell : boost::tokenizer<Separator, std::string_view::iterator>(line, separator)) {
    if (delimiter != ' ' || !cell.empty()) cells.emplace_back(trim(cell));
  }
  return cells;
}

Cells words_of(std::string_view text, const char* separators) {
  const boost::tokenizer<boost::char_separator<char>, std::string_view::iterator> words(
      text, boost::char_separator<char>(separators));
  Cells cells;
  std::copy(words.begin(), words.end(), std::back_inserter(cells));
  return cells;
}

double Dialect::number(std::string_view cell) const {
  if (decimal != DecimalMark::comma) {
    if (const auto plain = to_decimal(cell)) return *plain;
  }
  const auto by_point = with_mark(cell, '.');
  const auto by_comma = with_mark(cell, ',');
  if (by_point && by_comma && *by_point != *by_comma) {
    // A point in a file of decimal commas is as often a slip as a thousands separator.
    const bool has_comma = cell.find(',') != std::string_view::npos;
    const DecimalMark mark = has_comma && decimal != DecimalMark::automatic ? decimal : stated;
    if (mark == DecimalMark::either) return has_comma ? *by_comma : *by_point;
    if (mark != DecimalMark::automatic) return mark == DecimalMark::comma ? *by_comma : *by_point;
    throw InputError("'{}' may be {} or {}; set field.decimal = point for the first, or comma for the second",
                     cell, number_text(*by_point), number_text(*by_comma));
  }
  if (by_point || by_comma) return by_point ? *by_point : *by_comma;
  if (is_missing(cell)) return NAN;
  throw InputError("'{}' is not a finite number; correct it, or put # before a line of text", excerpt(cell));
}

Dialect detect_dialect(const Lines& lines, DecimalMark decimal) {
  const auto numbers_in = [](std::string_view line) {
    return std::ranges::count_if(words_of(line, " \t,;|\"'"), looks_numeric);
  };
  // A title may hold one number, and must not outvote a table of one row.
  const Index fewest = !lines.empty() && lines.size() < 10 && numbers_in(lines.back()) > 2 ? 2 : 1;
  Lines rows;
  std::ranges::copy_if(lines, std::back_inserter(rows), [&](std::string_view line) {
    return numbers_in(line) >= (!line.empty() && is_letter(line[0]) ? fewest : 1);
  });
  const char delimiter = detect_delimiter(lines, rows, decimal);
  return {delimiter, detect_mark(rows, delimiter, decimal), decimal};
}

bool looks_numeric(std::string_view cell) {
  if (cell.empty() || is_letter(cell[0]) || cell.size() > 400 ||
      !(is_digit(cell.back()) || cell.back() == '.'))
    return false;
  return to_decimal(cell) || with_mark(cell, ',') || with_mark(cell, '.');
}

bool is_spreadsheet_error(std::string_view text) {
  constexpr std::array errors{"#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"};
  return std::ranges::any_of(errors, [&](const char* error) { return text.starts_with(error); });
}

bool is_missing(std::string_view cell) {
  constexpr std::array words{"", "nan", "-nan", "na", "n/a", "null", "none", "-", "?"};
  return is_spreadsheet_error(cell) || (cell.size() < 5 && std::ranges::count(words, to_lower(cell)) > 0);
}

Index filled_count(const Cells& cells) {
  return cells.rend() - std::find_if(cells.rbegin(), cells.rend(), [](auto& cell) { return !cell.empty(); });
}

}  // namespace nnlod
