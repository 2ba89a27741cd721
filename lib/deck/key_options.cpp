#include "deck/key_options.hpp"

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>

#include "deck/key_values.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Words = std::vector<std::string>;

/// How Boost converts the value of one key.
struct KeyValue : po::untyped_value {
  KeyValue(const Key& of, std::filesystem::path start, bool repeats)
      : key(of), folder(std::move(start)), may_repeat(repeats) {}

  bool is_composing() const override { return true; }
  void xparse(boost::any& stored, const Words& tokens) const override {
    if (!may_repeat) po::validators::check_first_occurrence(stored);
    stored = DeckEntry{"", &key, read_value(key, tokens.at(0), folder), ""};
  }

  const Key& key;
  std::filesystem::path folder;
  bool may_repeat;
};

/// Such names become HDF5 groups, file names and JSON members.
bool is_name(std::string_view name) {
  const auto allowed = [](char c) {
    return is_letter(c) || is_digit(c) || c == '_' || c == '-' || static_cast<unsigned char>(c) >= 0x80;
  };
  return !name.empty() && name.size() <= 64 && std::ranges::all_of(name, allowed);
}

std::string last_part(const std::string& key) { return key.substr(key.rfind('.') + 1); }

}  // namespace

KeyOptions::KeyOptions(const KeyTable& keys, const std::filesystem::path& folder, bool may_repeat)
    : keys_(keys) {
  for (const Key& key : keys.keys()) {
    if (key.name.find(".NAME") != std::string::npos) families_.insert(section_of(key.name));
    Words names{option_name(boost::replace_first_copy(key.name, "NAME", "*"))};
    if (section_of(key.name) == "field") {
      for (const std::string& section : keys.overriding_sections) names.push_back(section + "." + key.name);
    }
    for (const std::string& name : names)
      description.add_options()(name.c_str(), new KeyValue(key, folder, may_repeat), key.help.c_str());
  }
}

std::string KeyOptions::option_name(const std::string& written) {
  Words parts;
  for (const std::string_view part : split(written, '.'))
    parts.push_back(parts.size() == 1 && families_.contains(parts[0]) ? std::string(part) : to_lower(part));
  const std::string name = join(parts, ".");
  if (parts.size() > 2 && families_.contains(parts[0]))
    std::rotate(parts.begin() + 1, parts.begin() + 2, parts.end());
  return names_.insert_or_assign(join(parts, "."), name).first->first;
}

void KeyOptions::store(const po::option& option, const std::string& origin) {
  const std::string& name = names_.try_emplace(option.string_key, option.string_key).first->second;
  const auto parts = split(name, '.');
  if (description.find_nothrow(option.string_key, false) == nullptr ||
      (families_.contains(section_of(name)) && keys_.find(name) == nullptr)) {
    throw InputError("{}: unknown key {}; the nearest known key is {}", origin, excerpt(name),
                     excerpt(nearest_key(name)));
  }
  if (!is_name(parts[1])) {
    throw InputError("{}: '{}' cannot be a name; use up to 64 letters, digits, _ and -", origin,
                     excerpt(parts[1]));
  }
  po::parsed_options parsed(&description);
  parsed.options = {option};
  try {
    po::store(parsed, values_);
  } catch (const po::multiple_occurrences&) {
    throw InputError("{}: {} is already set at {}; keep one of the two", origin, name,
                     given.entries[name].origin);
  } catch (const InputError& error) {
    throw InputError("{}: {} = {}: {}", origin, name, excerpt(trim(option.value.at(0))), error.what());
  }
  const auto& value = values_[option.string_key].as<DeckEntry>();
  given.entries[name] = {name, value.key, value.items, origin};
  given.sections.insert(section_of(name));
}

std::string KeyOptions::nearest_key(const std::string& name) const {
  const auto parts = split(name, '.');
  const bool is_override = name.find(".field.") != std::string::npos;
  Words all, same_word;
  for (const Key& key : keys_.keys()) {
    const bool same_section = parts.size() > 1 && section_of(key.name) == parts[0];
    all.push_back(same_section ? boost::replace_first_copy(key.name, "NAME", parts[1]) : key.name);
    if (!is_override || section_of(key.name) != "field") continue;
    for (const std::string& section : keys_.overriding_sections) all.push_back(section + "." + key.name);
  }
  std::string spelled = nearest(name, all);
  // The right word under the wrong section is nearer than a worse misspelling.
  std::ranges::copy_if(all, std::back_inserter(same_word),
                       [&](const std::string& other) { return last_part(other) == last_part(name); });
  return same_word.empty() || edit_distance(name, spelled) <= 1 ? spelled : nearest(name, same_word);
}

GivenKeys parse_keys(const KeyTable& keys, const std::map<std::string, std::string>& values,
                     const std::string& origin) {
  KeyOptions options(keys, std::filesystem::current_path(), true);
  for (const auto& [key, value] : values) options.store({options.option_name(key), {value}}, origin);
  return options.given;
}

}  // namespace nnlod
