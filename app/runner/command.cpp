#include "runner/command.hpp"

#include <algorithm>

#include "text/strings.hpp"

namespace nnlod {
namespace {

std::vector<Command>& commands() {
  static std::vector<Command> all;
  return all;
}

}  // namespace

CommandEntry::CommandEntry(Command command) {
  const auto place = std::ranges::upper_bound(commands(), command.position, {}, &Command::position);
  commands().insert(place, std::move(command));
}

const std::vector<Command>& all_commands() { return commands(); }

const Command& find_command(std::string_view name) {
  std::vector<std::string> names;
  for (const Command& command : commands()) {
    if (command.name == to_lower(name)) return command;
    names.push_back(command.name);
  }
  if (name.empty()) throw InputError("name a command: {}; see nnlod --help", join(names, ", "));
  if (to_lower(name).ends_with(".ini")) throw InputError("the command is missing; write nnlod run {}", name);
  throw InputError("unknown command {}; the nearest known one is {}", excerpt(name), nearest(name, names));
}

std::vector<std::string> solving_sections(std::vector<std::string> own) {
  own.insert(own.end(), {"mesh", "lod", "field", "problem", "well", "fixed", "leakage", "case", "time"});
  own.insert(own.end(), {"water_table", "fv", "particle", "capture", "tracking", "parallel", "checkpoint"});
  own.insert(own.end(),
             {"network.model", "network.outside_range", "network.site_patches", "network.precision"});
  return own;
}

}  // namespace nnlod
