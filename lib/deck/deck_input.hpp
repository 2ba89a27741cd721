#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "parallel/comm.hpp"

namespace nnlod {

/// A key and its value, as the user wrote them.
struct Assignment {
  std::string key;
  std::string value;
  /// For messages: "FILE:LINE", or "command line".
  std::string origin;
  /// Where relative paths start.
  std::filesystem::path folder;
};

struct SectionHeader {
  std::string name;
  std::string origin;
};

struct DeckText {
  std::vector<SectionHeader> sections;
  std::vector<Assignment> assignments;
};

/// Everything that a deck is made from.
struct DeckInput {
  DeckText file;
  /// These override the file's, and a later one overrides an earlier one.
  std::vector<Assignment> options;
  std::filesystem::path output;
};

/// Reads decoded INI text. Throws InputError, naming `source` and the line.
DeckText parse_deck_text(const std::string& text, const std::string& source,
                         const std::filesystem::path& folder);

/// Collective. Only the root opens the file, which may be a pipe.
DeckText read_deck(const std::string& name, const Comm& world);

}  // namespace nnlod
