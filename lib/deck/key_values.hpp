#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "deck/key_table.hpp"

namespace nnlod {

/// The items of a value, checked and in canonical text. Relative paths start from `folder`.
/// Throws InputError with the fault and its remedy.
std::vector<std::string> read_value(const Key& key, std::string_view text,
                                    const std::filesystem::path& folder);

/// Deck text that `read_value` turns back into the same items.
std::string write_value(const Key& key, const std::vector<std::string>& items);

/// What the key accepts, such as "1 to 3 integers, at least 1".
std::string accepted_values(const Key& key);

/// An absolute path without "..", for one that the user wrote. A leading "~/" is the home folder.
std::filesystem::path resolve_path(std::string written, const std::filesystem::path& folder);

}  // namespace nnlod
