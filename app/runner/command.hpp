#pragma once

#include "study/context.hpp"

namespace nnlod {

/// What COMMAND.json will hold. The root's results count, and each phase's longest time over the ranks.
struct Report {
  Results results;
  PhaseSeconds seconds;
};

/// One command, prepared. The constructor is collective. It validates the options, opens the inputs and
/// checks stored settings, throws InputError, and writes nothing. `run` prepares each stage twice, so
/// costly set-up belongs in `Job::run`.
class Job {
 public:
  virtual ~Job() = default;
  virtual Needs needs() const { return {}; }
  /// Whether the job has work left for the files that it continues, so that their content will change.
  virtual bool extends_its_files() const { return false; }
  /// Its results beside those that the command names. The runner removes them for --overwrite.
  virtual std::vector<std::filesystem::path> further_files() const { return {}; }
  /// Collective.
  virtual void run(Report& report) = 0;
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

/// One of these at namespace scope adds a command to the program.
struct CommandEntry {
  explicit CommandEntry(Command command);
};

/// In order of position.
const std::vector<Command>& all_commands();
/// Throws InputError, with the nearest name, if there is no such command.
const Command& find_command(const std::string& name);

}  // namespace nnlod
