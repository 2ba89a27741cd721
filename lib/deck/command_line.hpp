#pragma once

#include <string>
#include <vector>

#include "deck/deck_input.hpp"

namespace nnlod {

struct CommandLine {
  /// Empty if there is none.
  std::string command;
  /// The deck, or the files and folders of a command that takes none.
  std::vector<std::string> arguments;
  GivenKeys options;
  std::vector<std::string> petsc_options;
  std::string output = "nnlod-out";
  bool dry_run = false;
  bool plan = false;
  bool overwrite = false;
  bool quiet = false;
  bool ignore_estimates = false;
  bool help = false;
  bool version = false;
};

/// An option that is no deck key.
struct Flag {
  std::string name;
  std::string help;
  /// Null for `--output`, the only one with a value.
  bool CommandLine::*target;
};

const std::vector<Flag>& all_flags();

/// `words` leaves out the program's name. Throws InputError.
CommandLine parse_command_line(const KeyTable& keys, const std::vector<std::string>& words);

}  // namespace nnlod
