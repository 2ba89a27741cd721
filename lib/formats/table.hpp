#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

class DelimitedText;

/// Some numeric columns of a CSV or plain-text table with a header, such as borehole measurements.
/// Any common encoding, delimiter and decimal mark is read; titles, comments and blank rows are skipped.
class Table {
 public:
  /// Not collective. Throws InputError, naming the file and line.
  static Table read(const std::filesystem::path& file);
  /// From decoded text; `source` names it in messages.
  Table(std::string text, std::string source);

  /// The header's names, in lower case; empty if the table has no header.
  const std::vector<std::string>& names() const { return names_; }
  Index column_count() const { return column_count_; }
  Index row_count() const { return static_cast<Index>(lines_.size()); }
  /// The line of the file that holds a row.
  Index line(Index row) const { return lines_[row]; }

  /// The column, from 0, with this name in any case. A unit in brackets after the name is ignored.
  std::optional<Index> find(const std::string& name) const;
  /// Whether some cell of the column starts like a number.
  bool has_numbers(Index column) const;
  /// Throws InputError, naming the line, if a cell of the column is no finite number.
  std::vector<double> numbers(Index column) const;
  /// Throws InputError, with the names that the table has, if there is no such column.
  std::vector<double> numbers(const std::string& name) const;

 private:
  std::shared_ptr<const DelimitedText> text_;
  std::vector<std::string> names_;
  Index column_count_ = 0;
  std::vector<Index> lines_;
};

}  // namespace nnlod
