#pragma once

#include "jobs/job.hpp"
#include "runner/console.hpp"

namespace nnlod {

/// What a command is given. It outlives the command's job.
struct Context : JobInput {
  Console& console;
  /// The folders of `merge`, or the file of `info`.
  Paths arguments;
};

template <class CommandJob>
std::unique_ptr<Job> prepare(const Context& context) {
  return std::make_unique<CommandJob>(context);
}

enum class Arguments { deck, folders, file };

struct Command {
  std::string name;
  /// Orders the help, and the stages of `run`.
  int position = 0;
  /// One line, in lower case, that starts with a verb.
  std::string summary;
  /// The sections or single keys that it reads; they make up its `--help` and its resolved deck.
  std::vector<std::string> sections = {};
  /// The files that it writes into the output folder, beside COMMAND.json.
  std::vector<std::string> writes = {};
  /// A command that takes a file only reads it: it has no output folder.
  Arguments arguments = Arguments::deck;
  /// `run` includes it if the deck has one of these sections.
  std::vector<std::string> run_with = {};
  /// Whether it watches for stop requests and saves its progress. If not, a signal ends it at once.
  bool saves_on_signal = false;
  /// Null for `run`, which consists of other commands.
  std::unique_ptr<Job> (*prepare)(const Context&) = nullptr;
};

/// The sections of a command that solves the deck's cases by any method, beside its `own`.
std::vector<std::string> solving_sections(std::vector<std::string> own);

/// One of these at namespace scope adds a command to the program.
struct CommandEntry {
  explicit CommandEntry(Command command);
};

/// In order of position.
const std::vector<Command>& all_commands();
/// Throws InputError, with the nearest name, if there is no such command.
const Command& find_command(std::string_view name);

}  // namespace nnlod
