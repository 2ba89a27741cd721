#include "deck/deck.hpp"

#include <algorithm>
#include <set>

#include "deck/deck_input.hpp"
#include "deck/key_names.hpp"
#include "deck/key_values.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

std::vector<std::string> default_items(const Key& key, const Deck& deck) {
  const std::string text = key.computed_default ? key.computed_default(deck) : key.default_value;
  try {
    return text.empty() ? std::vector<std::string>() : read_value(key, text, std::filesystem::current_path());
  } catch (const InputError& error) {
    throw InputError("{} = {} (the default): {}", key.name, excerpt(text), error.what());
  }
}

}  // namespace

struct Deck::Entry {
  /// As given: an override has its section in front.
  std::string name;
  const Key* key = nullptr;
  std::vector<std::string> items;
  /// Empty for a default.
  std::string origin;
};

struct Deck::Values {
  const KeyTable& keys;
  std::filesystem::path output;
  std::map<std::string, Entry> given = {};
  std::set<std::string> sections = {};
  /// By the section that sees them, and the key.
  mutable std::map<std::pair<std::string, std::string>, Entry> defaults = {};

  const Key& declared(const std::string& name) const {
    const Key* key = keys.find(name);
    if (key == nullptr) throw Error("the key {} is not declared", name);
    return *key;
  }

  void assign(const Assignment& assignment, bool may_repeat) {
    std::string place = assignment.origin;
    try {
      const auto [name, key] = identify_key(keys, assignment.key);
      if (!may_repeat && given.contains(name)) {
        throw InputError("{} is already set at {}; keep one of the two", name, given.at(name).origin);
      }
      place += fmt::format(": {} = {}", name, excerpt(trim(assignment.value)));
      given[name] = {name, key, read_value(*key, assignment.value, assignment.folder), assignment.origin};
      sections.insert(section_of(name));
    } catch (const InputError& error) {
      throw InputError("{}: {}", place, error.what());
    }
  }

  const Entry* find_given(const std::string& section, const std::string& name) const {
    auto found = section_of(name) == "field" ? given.find(section + "." + name) : given.end();
    if (found == given.end()) found = given.find(name);
    return found == given.end() ? nullptr : &found->second;
  }
};

Deck::Deck(const KeyTable& keys, const DeckInput& input) {
  const auto values = std::make_shared<Values>(Values{keys, input.output});
  for (const Assignment& assignment : input.file.assignments) values->assign(assignment, false);
  for (const SectionHeader& header : input.file.sections) {
    try {
      values->sections.insert(identify_section(keys, header.name));
    } catch (const InputError& error) {
      throw InputError("{}: {}", header.origin, error.what());
    }
  }
  for (const Assignment& assignment : input.options) values->assign(assignment, true);
  values_ = values;
  check_conditions();
}

/// A key that some command can use contradicts nothing, even if the overrides of another hide it.
void Deck::check_conditions() const {
  std::vector<Deck> views{*this};
  for (const std::string& section : values_->keys.overriding_sections) views.push_back(seen_from(section));
  for (const auto& [name, entry] : values_->given) {
    const Entry* given = &entry;
    if (!given->key->condition || given->items.empty()) continue;
    const std::string seen_name = section_of(given->key->name) == "field" ? given->key->name : name;
    const bool used = std::ranges::any_of(
        views, [&](const Deck& view) { return view.entry(seen_name) == given && view.applies(seen_name); });
    if (used) continue;
    throw InputError("{}: {} applies only with {}; remove it, or change the key that contradicts it",
                     given->origin, name, given->key->condition_description);
  }
}

Deck Deck::seen_from(const std::string& section) const {
  Deck view = *this;
  view.section_ = section;
  return view;
}

Deck Deck::with(const std::string& key, const std::string& value, const std::string& origin) const {
  const auto values = std::make_shared<Values>(*values_);
  values->defaults.clear();
  values->assign({key, value, origin, std::filesystem::current_path()}, true);
  Deck changed = *this;
  changed.values_ = values;
  changed.check_conditions();
  return changed;
}

const Deck::Entry* Deck::entry(const std::string& key) const {
  if (const Entry* given = values_->find_given(section_, key)) return given;
  if (const auto known = values_->defaults.find({section_, key}); known != values_->defaults.end()) {
    return &known->second;
  }
  const Key& declared = values_->declared(key);
  return &(values_->defaults[{section_, key}] = {key, &declared, default_items(declared, *this), ""});
}

bool Deck::applies(const std::string& key) const {
  const Key& declared = values_->declared(key);
  return !declared.condition || declared.condition(*this);
}

bool Deck::given(const std::string& key) const {
  const Entry* given = values_->find_given(section_, key);
  const Key& declared = values_->declared(key);
  return given != nullptr && (!given->items.empty() || !declared.default_value.empty());
}

bool Deck::has(const std::string& key) const { return applies(key) && !entry(key)->items.empty(); }

bool Deck::has_section(const std::string& section) const { return values_->sections.contains(section); }

std::vector<std::string> Deck::names(const std::string& family) const {
  std::set<std::string> names;
  for (const auto& [name, entry] : values_->given) {
    if (entry.key->name.starts_with(family + ".NAME") && !entry.items.empty()) {
      names.insert(section_of(name.substr(family.size() + 1)));
    }
  }
  return {names.begin(), names.end()};
}

std::string Deck::only_item(const std::string& key) const {
  const std::vector<std::string>& items = entry(key)->items;
  if (items.size() != 1) throw Error("the key {} has {} values, where one is needed", key, items.size());
  return items[0];
}

bool Deck::boolean(const std::string& key) const { return parse_boolean(only_item(key)); }
Index Deck::integer(const std::string& key) const { return parse_integer(only_item(key)); }
double Deck::number(const std::string& key) const { return parse_number(only_item(key)); }
std::string Deck::text(const std::string& key) const { return join(entry(key)->items, " "); }
std::vector<std::string> Deck::texts(const std::string& key) const { return entry(key)->items; }

int Deck::position(const std::string& key) const {
  const std::vector<std::string>& choices = entry(key)->key->choices;
  return static_cast<int>(std::ranges::find(choices, only_item(key)) - choices.begin());
}

std::vector<Index> Deck::integers(const std::string& key) const {
  std::vector<Index> values;
  for (const std::string& item : entry(key)->items) values.push_back(parse_integer(item));
  return values;
}

std::vector<double> Deck::numbers(const std::string& key) const {
  std::vector<double> values;
  for (const std::string& item : entry(key)->items) values.push_back(parse_number(item));
  return values;
}

bool Deck::contains(const std::string& key, const std::string& item) const {
  return std::ranges::count(entry(key)->items, item) > 0;
}

std::string Deck::in_output(const std::string& file_name) const {
  return in_quotes((values_->output / file_name).string());
}

InputError Deck::error(const std::string& key, const std::string& fault) const {
  const Entry& value = *entry(key);
  if (value.items.empty()) return {"{}: {}", value.name, fault};
  const std::string text =
      excerpt(write_value(*value.key, value.items), value.key->type == KeyType::path ? 300 : 60);
  if (value.origin.empty()) return {"{} = {} (the default): {}", key, text, fault};
  return {"{}: {} = {}: {}", value.origin, value.name, text, fault};
}

Settings Deck::resolved(const std::vector<std::string>& selection) const {
  Settings settings;
  const auto record = [&](const Key& key, const std::string& name) {
    if (!is_selected(name, selection) || !applies(name) || (!has(name) && !given(name))) return;
    settings[name] = write_value(key, entry(name)->items);
  };
  for (const Key& key : values_->keys.keys()) {
    const auto chosen = key.name.find(".NAME");
    if (chosen == std::string::npos) {
      record(key, key.name);
      continue;
    }
    for (const std::string& name : names(key.name.substr(0, chosen))) {
      record(key, std::string(key.name).replace(chosen + 1, 4, name));
    }
  }
  return settings;
}

Settings Deck::settings(const std::vector<std::string>& selection) const {
  Settings recorded = resolved(selection);
  std::erase_if(recorded, [&](const auto& setting) {
    const Key& key = values_->declared(setting.first);
    return !key.records_default && entry(setting.first)->items == default_items(key, *this);
  });
  return recorded;
}

}  // namespace nnlod
