#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "formats/grid_file.hpp"

namespace nnlod {

using Cells = std::vector<std::string>;

/// How a text table parts its cells and writes its numbers.
struct Dialect {
  /// A space stands for any run of white space.
  char delimiter = ' ';
  DecimalMark decimal = DecimalMark::automatic;
  /// What the deck says, which decides where the text leaves a doubt.
  DecimalMark stated = DecimalMark::automatic;

  /// The cells of a line, without their quotes and the white space around them.
  Cells split(std::string_view line) const;

  /// NaN for a cell that is empty or says that it has no value. Throws InputError, naming the cell only, for
  /// any other cell that is no number, or that might be either of two numbers.
  double number(std::string_view cell) const;
};

/// From the first lines of a table, without its blank lines and comments. Throws InputError if commas might
/// part cells as well as mark decimals.
Dialect detect_dialect(const std::vector<std::string_view>& lines, DecimalMark decimal);

/// What stands between runs of the separators. Quotes mean nothing.
Cells words_of(std::string_view text, const char* separators = " \t\f\v,;");

/// Whether the cell is a number in some dialect.
bool looks_numeric(std::string_view cell);
/// Whether the text starts with a word such as #DIV/0!, which is no comment.
bool is_spreadsheet_error(std::string_view text);
/// Whether the cell is empty, or a word such as NaN or #N/A.
bool is_missing(std::string_view cell);
/// The number of cells up to the last that is not empty.
Index filled_count(const Cells& cells);

}  // namespace nnlod
