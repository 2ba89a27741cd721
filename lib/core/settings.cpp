#include "core/settings.hpp"

#include <sstream>

namespace nnlod {

std::string to_text(const Settings& settings) {
  std::string text;
  for (const auto& [key, value] : settings) text.append(key).append(" = ").append(value).append("\n");
  return text;
}

Settings settings_from_text(const std::string& text) {
  Settings settings;
  std::istringstream lines(text);
  for (std::string line; std::getline(lines, line);) {
    const auto equals = line.find(" = ");
    if (equals != std::string::npos) settings[line.substr(0, equals)] = line.substr(equals + 3);
  }
  return settings;
}

std::optional<SettingChange> first_change(const Settings& stored, const Settings& wanted) {
  const auto value_in = [](const Settings& settings, const std::string& key) {
    const auto found = settings.find(key);
    return found == settings.end() ? std::string() : found->second;
  };
  for (const Settings* side : {&wanted, &stored}) {
    for (const auto& [key, unused] : *side) {
      SettingChange change{key, value_in(stored, key), value_in(wanted, key)};
      if (change.stored != change.wanted) return change;
    }
  }
  return std::nullopt;
}

}  // namespace nnlod
