#pragma once

#include <map>
#include <optional>
#include <string>

namespace nnlod {

/// Deck keys with their values in canonical text: the record of how a stored result was made.
using Settings = std::map<std::string, std::string>;

/// One `key = value` line per setting.
std::string to_text(const Settings& settings);
Settings settings_from_text(const std::string& text);

struct SettingChange {
  std::string key;
  std::string stored;
  std::string wanted;
};

/// The first key whose values differ. A key that one side lacks counts as empty there, so a setting
/// that is recorded only when it is in use does not invalidate files made before it existed.
std::optional<SettingChange> first_change(const Settings& stored, const Settings& wanted);

}  // namespace nnlod
