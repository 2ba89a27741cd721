#pragma once

#include "deck/command_line.hpp"
#include "runner/command.hpp"

namespace nnlod {

/// One call of the program.
struct Invocation {
  Comm world;
  const Deck& deck;
  const CommandLine& line;
  std::filesystem::path output;
  Console& console;
};

/// Collective. Prepares the command, or every stage of `run`, and checks that it fits; then runs it, or
/// describes it if this is a dry run.
void run_command(const Command& command, const Invocation& call);

}  // namespace nnlod
