#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <string>

#include "core/error.hpp"
#include "formats/dialect.hpp"

namespace nnlod {

/// Rows of cells below any titles and headers: CSV and its relatives. Errors are InputErrors that name the
/// source and the line.
class DelimitedText {
 public:
  /// Takes decoded text, and finds its dialect and its first row. The first `skipped` lines are ignored.
  DelimitedText(std::string text, std::string source, DecimalMark decimal = DecimalMark::automatic,
                Index skipped = 0);

  const std::string& source() const { return source_; }
  const Dialect& dialect() const { return dialect_; }
  Index first_line() const { return first_line_; }
  /// The cells of a typical row, or of the header if it has more.
  Index width() const { return width_; }
  Index numeric_width() const { return numeric_width_; }

  /// In lower case; empty without a header.
  std::vector<std::string> names() const { return headers_.empty() ? Names{} : headers_.front(); }
  void set_names(const std::vector<std::string>& names);
  /// The column, from 0, with this name in any case. A unit in brackets after the name is ignored.
  std::optional<Index> find(const std::string& name) const;
  /// Likewise, but an error says what the columns are called.
  Index column(const std::string& name) const;
  /// The column of x, y or z, also under such names as `easting` and `Xlocation`.
  std::optional<Index> find_axis(int axis) const;
  /// Likewise, or by position if there is no header. An error says what the columns are called.
  Index axis_column(int axis) const;

  using Visitor = std::function<void(const Cells& cells, Index line)>;
  /// An InputError from `visit` gets the source and the line in front.
  void for_each_row(const Visitor& visit, Index most_rows = std::numeric_limits<Index>::max()) const;
  /// Visits one column, and refuses a row whose cells may have slipped. A missing value is NaN.
  void for_each_number(Index column, const std::function<void(double value, Index line)>& visit) const;
  /// Whether some cell of the column starts like a number, and is no date.
  bool has_numbers(Index column) const;
  /// One column. A missing value is refused, unless it `may_lack`.
  std::vector<double> numbers(Index column, bool may_lack = false) const;

 private:
  using Names = std::vector<std::string>;
  void consider_header(std::string_view line, bool is_comment);

  std::string text_;
  std::string source_;
  Dialect dialect_;
  Index first_line_ = 0;
  Index width_ = 0;
  /// Of a typical row: up to its last cell that is not empty, and up to its last number.
  Index filled_width_ = 0;
  Index numeric_width_ = 0;
  /// Each line above the rows that could name the columns, the likeliest first.
  std::vector<Names> headers_;
  /// Whether a line that is no comment names the columns.
  bool has_plain_header_ = false;
  bool has_quoted_labels_ = false;
};

/// A table of points, which may have a GSLIB header: from decoded text, or from a file. Not collective.
DelimitedText parse_table(std::string text, const std::string& source,
                          DecimalMark decimal = DecimalMark::automatic);
DelimitedText read_table(const std::filesystem::path& file, DecimalMark decimal = DecimalMark::automatic);

}  // namespace nnlod
