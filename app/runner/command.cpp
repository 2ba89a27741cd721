#include "runner/command.hpp"

#include <algorithm>

#include "text/strings.hpp"

namespace nnlod {
namespace {

std::vector<Command>& commands() {
  static std::vector<Command> all;
  return all;
}

std::filesystem::path real_path(const std::filesystem::path& path) {
  std::error_code failed;
  const std::filesystem::path real = std::filesystem::weakly_canonical(path, failed);
  return failed ? path : real;
}

}  // namespace

bool Context::is_pending(const std::filesystem::path& file) const {
  const auto found = std::ranges::find(pending, real_path(file), real_path);
  if (found != pending.end() && awaited != nullptr) awaited->push_back(*found);
  return found != pending.end();
}

CommandEntry::CommandEntry(Command command) {
  const auto place = std::ranges::upper_bound(commands(), command.position, {}, &Command::position);
  commands().insert(place, std::move(command));
}

const std::vector<Command>& all_commands() { return commands(); }

const Command& find_command(const std::string& name) {
  std::vector<std::string> names;
  for (const Command& command : commands()) {
    if (command.name == to_lower(name)) return command;
    names.push_back(command.name);
  }
  if (name.empty()) throw InputError("name a command: {}; see nnlod --help", join(names, ", "));
  if (to_lower(name).ends_with(".ini")) throw InputError("the command is missing; write nnlod run {}", name);
  throw InputError("unknown command {}; the nearest known one is {}", excerpt(name), nearest(name, names));
}

}  // namespace nnlod
