#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

namespace nnlod {

using TextTable = std::vector<std::vector<std::string>>;

/// A cell of a table: three digits, or a dash for nothing.
std::string figure_text(std::optional<double> value);

/// What the user reads. Any rank may call it, and only the root prints; nothing here is collective.
class Console {
 public:
  Console(bool is_root, bool quiet) : is_root_(is_root), quiet_(quiet) {}

  /// A line on standard output, unless quiet.
  void print(const std::string& line) const;
  /// Aligned columns, unless quiet. The first row is the header. A column of dashes is left out.
  void table(const TextTable& rows) const;
  /// A line on standard error, even if quiet, and an entry in COMMAND.json. A repeat is not printed.
  void warn(const std::string& message);

  /// The warnings since the last call.
  std::vector<std::string> take_warnings();

 private:
  bool is_root_;
  bool quiet_;
  std::vector<std::string> warnings_;
  std::set<std::string> printed_;
};

}  // namespace nnlod
