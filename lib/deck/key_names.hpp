#pragma once

#include <string>
#include <vector>

#include "deck/key_table.hpp"

namespace nnlod {

/// A key as the user wrote it, matched with its declaration.
struct KeyName {
  /// In lower case, but for a part that the user chose. An override keeps its section in front.
  std::string name;
  const Key* key = nullptr;
};

/// Throws InputError, with the nearest known key, if there is no such key.
KeyName identify_key(const KeyTable& keys, const std::string& written);

/// The first part of a section's header, in lower case. Throws InputError if no key starts with it.
std::string identify_section(const KeyTable& keys, const std::string& written);

/// "mesh" for "mesh.coarse".
inline std::string section_of(const std::string& key) { return key.substr(0, key.find('.')); }

/// Whether `selection` names the key or a section that holds it.
bool is_selected(const std::string& key, const std::vector<std::string>& selection);

}  // namespace nnlod
