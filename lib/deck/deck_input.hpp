#pragma once

#include <filesystem>
#include <map>
#include <set>
#include <string>
#include <vector>

namespace nnlod {

struct Key;
class KeyTable;

/// A key with its checked value.
struct DeckEntry {
  /// In lower case, but for a part that the user chose. An override has its section in front.
  std::string name;
  const Key* key = nullptr;
  std::vector<std::string> items;
  /// "FILE:LINE" or "command line"; empty for a default.
  std::string origin;
};

/// What a deck, or the options beside it, give. Whatever makes one throws InputError, with the origin, for a
/// key that is unknown or out of range.
struct GivenKeys {
  std::map<std::string, DeckEntry> entries;
  std::set<std::string> sections;
};

/// Reads decoded INI text. Relative paths start from `folder`.
GivenKeys parse_deck_text(const KeyTable& keys, const std::string& text, const std::string& source,
                          const std::filesystem::path& folder);

/// Keys and values that a program gives.
GivenKeys parse_keys(const KeyTable& keys, const std::map<std::string, std::string>& values,
                     const std::string& origin);

}  // namespace nnlod
