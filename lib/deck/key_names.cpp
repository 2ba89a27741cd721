#include "deck/key_names.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

std::string last_part(const std::string& key) { return key.substr(key.rfind('.') + 1); }

/// Such names become HDF5 groups, file names and JSON members.
void check_chosen_name(std::string_view name) {
  const auto allowed = [](char c) {
    return is_letter(c) || is_digit(c) || c == '_' || c == '-' || static_cast<unsigned char>(c) >= 0x80;
  };
  if (name.empty() || name.size() > 64 || !std::ranges::all_of(name, allowed)) {
    throw InputError("'{}' cannot be a name; use up to 64 letters, digits, _ and -", excerpt(name));
  }
}

/// The declared name, with the user's own word in the place of NAME.
std::string with_chosen_name(const Key& key, const std::string& written) {
  const auto parts = split(written, '.');
  std::vector<std::string> name;
  for (const std::string_view part : split(key.name, '.')) {
    name.emplace_back(part == "NAME" && name.size() < parts.size() ? parts[name.size()] : part);
  }
  return join(name, ".");
}

std::string nearest_key(const KeyTable& keys, const std::string& written) {
  std::vector<std::string> all;
  for (const Key& key : keys.keys()) {
    all.push_back(key.name.starts_with(section_of(written) + ".") ? with_chosen_name(key, written)
                                                                  : key.name);
    if (section_of(key.name) != "field" || written.find(".field.") == std::string::npos) continue;
    for (const std::string& section : keys.overriding_sections) all.push_back(section + "." + key.name);
  }
  std::string spelled = nearest(written, all);
  if (edit_distance(written, spelled) <= 1) return spelled;
  // The right word under the wrong section is nearer than a worse misspelling.
  std::vector<std::string> same_word;
  std::ranges::copy_if(all, std::back_inserter(same_word),
                       [&](const std::string& name) { return last_part(name) == last_part(written); });
  return same_word.empty() ? spelled : nearest(written, same_word);
}

}  // namespace

KeyName identify_key(const KeyTable& keys, const std::string& written) {
  const std::string lower = to_lower(written);
  for (const std::string& section : keys.overriding_sections) {
    if (!lower.starts_with(section + ".field.")) continue;
    if (const Key* key = keys.find(lower.substr(section.size() + 1))) return {lower, key};
  }
  const Key* key = keys.find(lower);
  if (key == nullptr) {
    throw InputError("unknown key {}; the nearest known key is {}", excerpt(written),
                     excerpt(nearest_key(keys, lower)));
  }
  const std::string name = with_chosen_name(*key, written);
  for (const std::string_view part : split(name, '.')) check_chosen_name(part);
  return {name, key};
}

std::string identify_section(const KeyTable& keys, const std::string& written) {
  std::string section = section_of(to_lower(written));
  std::vector<std::string> known = keys.overriding_sections;
  for (const Key& key : keys.keys()) known.push_back(section_of(key.name));
  if (std::ranges::count(known, section) > 0) return section;
  throw InputError("unknown section [{}]; the nearest known one is [{}]", excerpt(written),
                   nearest(section, known));
}

bool is_selected(const std::string& key, const std::vector<std::string>& selection) {
  return std::ranges::any_of(
      selection, [&](const std::string& entry) { return key == entry || key.starts_with(entry + "."); });
}

}  // namespace nnlod
