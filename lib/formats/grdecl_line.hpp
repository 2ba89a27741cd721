#pragma once

// For the GRDECL reader only: the words of one line.

#include <string>
#include <string_view>

namespace nnlod {

/// A line without its comment, and without the slash that ends a record and all that follows it.
struct GrdeclLine {
  GrdeclLine() = default;
  explicit GrdeclLine(std::string_view line);

  /// Removes the first word from `text`. Commas part words as white space does.
  std::string_view take_word();
  /// Whether the first word starts with a letter, and is no missing value.
  bool starts_keyword() const;
  /// Whether `text` holds values, as opposed to a remark.
  bool holds_values() const;

  std::string_view text;
  bool has_slash = false;
  /// The rest of the line after the slash.
  std::string_view after_slash;
};

/// In metres, for the line of GRIDUNIT or MAPUNITS in upper case; 0 if it names no unit.
double unit_in(const std::string& line);
/// The name of a file that starts the text, such as perm.inc or 'rock/perm'; empty for anything else.
std::string file_name_in(std::string_view text);

}  // namespace nnlod
