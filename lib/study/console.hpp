#pragma once

#include <set>
#include <string>
#include <vector>

namespace nnlod {

/// What the user reads. Any rank may call it, and only the root prints; nothing here is collective.
class Console {
 public:
  Console(bool is_root, bool quiet) : is_root_(is_root), quiet_(quiet) {}

  /// Whether `--quiet` was given.
  bool quiet() const { return quiet_; }

  /// A line on standard output, unless quiet.
  void print(const std::string& line) const;
  /// Aligned columns, unless quiet. The first row is the header.
  void table(const std::vector<std::vector<std::string>>& rows) const;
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
