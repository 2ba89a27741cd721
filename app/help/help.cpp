#include "help/help.hpp"

#include <algorithm>
#include <utility>

#include "deck/key_values.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// `term` in a column `indent` wide, and the text wrapped beside it.
std::string hanging(const std::string& term, std::string text, std::size_t indent) {
  constexpr std::size_t width = 100;
  std::erase(text, '`');
  std::string done;
  std::string line = "  " + term;
  for (const std::string_view word : split(text, ' ')) {
    const bool holds_term_only = done.empty() && line.size() == term.size() + 2;
    if (holds_term_only ? line.size() >= indent : line.size() + word.size() >= width) {
      done += std::exchange(line, "") + "\n";
    }
    line.resize(std::max(line.size() + 1, indent), ' ');
    line += word;
  }
  return done + line + "\n";
}

std::string options_help() {
  std::string text = "\nOptions:\n";
  text += hanging("--SECTION.KEY=VALUE", "Set a deck key, in place of the deck's value.", 24);
  for (const Flag& flag : all_flags()) text += hanging(flag_text(flag), flag.help, 24);
  return text + hanging("-NAME [VALUE]", "An option with one dash goes to PETSc.", 24);
}

std::string program_help() {
  std::string text = fmt::format(
      "nnlod: {}\n\nUsage: [mpirun -n N] nnlod COMMAND [DECK] [OPTIONS]\n\nCommands:\n", program_purpose);
  for (const Command& command : all_commands()) text += hanging(command.name, command.summary, 12);
  return text + options_help() +
         "\nnnlod COMMAND --help lists a command's keys. nnlod help deck prints the reference of all keys,\n"
         "nnlod help man the man page, and nnlod help completion a completion script for bash.\n\n" +
         exit_statuses;
}

std::string command_help(const KeyTable& keys, const Command& command) {
  std::string text = fmt::format("Usage: {}\n\n{}{}.\n", usage(command),
                                 to_upper(command.summary.substr(0, 1)), command.summary.substr(1));
  if (command.arguments != Arguments::file) {
    std::vector<std::string> files = command.writes;
    files.push_back(command.name + ".json");
    text += fmt::format("It writes {} into the output folder.\n", join(files, ", "));
  }
  text += options_help();
  std::string heading;
  for (const Key& key : keys.keys()) {
    if (!reads_key(command, key)) continue;
    if (std::exchange(heading, key.heading) != key.heading) text += "\n" + heading + ":\n";
    const std::string fallback = default_text(key);
    text += hanging("--" + key.name,
                    fmt::format("{} ({}{})", meaning(key), accepted_values(key),
                                fallback.empty() ? "" : "; default: " + fallback),
                    30);
  }
  if (std::ranges::count(keys.overriding_sections, command.name) > 0) {
    text += fmt::format("\n--{}.field.KEY sets field.KEY for this command alone.\n", command.name);
  }
  return text;
}

std::string help_on(const KeyTable& keys, const std::string& topic) {
  if (topic.empty()) return program_help();
  if (topic == "deck") return reference_page(keys);
  if (topic == "man") return man_page(keys);
  if (topic == "completion") return completion_script(keys);
  return command_help(keys, find_command(topic));
}

}  // namespace

std::string requested_help(const KeyTable& keys, const CommandLine& line) {
  std::string topic = line.command;
  if (topic == "help") topic = line.arguments.empty() ? "" : line.arguments[0];
  return std::string(trim(line.version ? version_page() : help_on(keys, topic)));
}

std::string usage(const Command& command) {
  const char* arguments = command.arguments == Arguments::deck      ? "[DECK]"
                          : command.arguments == Arguments::folders ? "DIR..."
                                                                    : "FILE";
  return fmt::format("nnlod {} {} [OPTIONS]", command.name, arguments);
}

std::string flag_text(const Flag& flag) { return "--" + flag.name + (flag.target == nullptr ? "=DIR" : ""); }

std::string default_text(const Key& key) {
  return key.default_description.empty() ? key.default_value : key.default_description;
}

std::string meaning(const Key& key) {
  return key.condition ? fmt::format("{} Only with {}.", key.help, key.condition_description) : key.help;
}

bool reads_key(const Command& command, const Key& key) {
  if (command.prepare != nullptr) return is_selected(key.name, command.sections);
  return std::ranges::any_of(all_commands(), [&](const Command& stage) {
    return !stage.run_with.empty() && is_selected(key.name, stage.sections);
  });
}

}  // namespace nnlod
