#pragma once

#include "runner/command.hpp"

namespace nnlod {

/// The files that --overwrite replaces. Results that replace them piece by piece would otherwise stand
/// beside old ones after an interruption, and could not be continued.
class Replacement {
 public:
  /// Collective. Does nothing without --overwrite. `whole` includes the files that the command names, which
  /// a command on its own replaces itself.
  void add(const Command& command, const Context& context,
           const std::vector<std::filesystem::path>& further_files, bool whole);
  /// Collective. Throws InputError if one of the files is also read as `field.file`.
  void check(const Comm& world) const;
  /// Collective.
  void remove(const Comm& world) const;

 private:
  std::vector<std::filesystem::path> replaced_;
  std::vector<std::filesystem::path> removed_;
  std::vector<std::filesystem::path> inputs_;
};

}  // namespace nnlod
