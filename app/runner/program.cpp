#include "runner/program.hpp"

#include <algorithm>
#include <fstream>

#include "core/input_files.hpp"
#include "deck/command_line.hpp"
#include "deck/key_values.hpp"
#include "help/help.hpp"
#include "runner/finish.hpp"
#include "runner/runner.hpp"
#include "runner/signals.hpp"
#include "solvers/linalg/petsc_session.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

void check_arguments(const Command& command, const CommandLine& line) {
  const std::size_t count = line.arguments.size();
  if (line.plan && command.arguments != Arguments::deck)
    throw InputError("{} takes no deck, so it has no plan of jobs; run it directly", command.name);
  if (command.arguments == Arguments::deck && count > 1) {
    throw InputError(
        "{} takes one deck, but got '{}' and '{}'; put a list in quotes, as in --mesh.coarse=\"8 8\"",
        command.name, excerpt(line.arguments[0]), excerpt(line.arguments[1]));
  }
  if (command.arguments != Arguments::deck &&
      (count == 0 || (command.arguments == Arguments::file && count > 1))) {
    throw InputError("{} got {} arguments; write {}", command.name, count, usage(command));
  }
}

/// PETSc reports a missing file with a traceback from every rank.
void check_options_file(const Comm& world, const std::vector<std::string>& options) {
  const auto option = std::ranges::find(options, "-options_file");
  if (option == options.end()) return;
  if (option + 1 == options.end()) throw InputError("-options_file needs a file; name one");
  world.agree([&] {
    if (world.is_root() && !std::ifstream(option[1])) {
      throw InputError("-options_file: cannot read {}; check the path", option[1]);
    }
  });
  note_input(option[1]);
}

void warn_of_unused_options(const Comm& world, Console& console) {
  const std::vector<std::string> unused_here = unused_petsc_options();
  std::string unused_on_root = join(unused_here, " ");
  world.broadcast(unused_on_root);
  for (const std::string_view option : split(unused_on_root, ' ')) {
    // PETSc reads these as it finishes.
    if (option == "-options_view" || option == "-options_left" || option == "-citations") continue;
    if (world.any(std::ranges::count(unused_here, option) == 0)) continue;
    console.warn(
        fmt::format("no solver used the PETSc option {}; check its spelling and its prefix", option));
  }
}

void execute(const std::vector<std::string>& words, const KeyTable& keys) {
  const Comm world = Comm::world();
  const CommandLine line = parse_command_line(keys, words);
  if (line.help || line.version || line.command == "help") {
    Console(world.is_root(), false).print(requested_help(keys, line));
    return;
  }
  const Command& command = find_command(line.command);
  check_arguments(command, line);

  const fs::path output = resolve_path(line.output, fs::current_path());
  const bool has_deck = command.arguments == Arguments::deck && !line.arguments.empty();
  const Deck deck(keys, has_deck ? read_deck(keys, line.arguments[0], world) : GivenKeys(), line.options,
                  output);
  restart_stop_watch(deck.has("checkpoint.wall_time") ? deck.number("checkpoint.wall_time") : 0);

  start_watchdog(world);

  check_options_file(world, line.petsc_options);
  start_petsc(line.petsc_options);
  Console console(world.is_root(), line.quiet);
  run_command(command, {world, deck, line, output, console});
  if (!line.dry_run) warn_of_unused_options(world, console);
  finish_petsc();
}

}  // namespace

int run_program(const std::vector<std::string>& words, const KeyTable& keys) {
  restart_stop_watch(0);
  return run_under_mpi([&] { execute(words, keys); });
}

}  // namespace nnlod
