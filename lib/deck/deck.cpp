#include "deck/deck.hpp"

#include <algorithm>
#include <utility>

#include "deck/deck_input.hpp"
#include "deck/key_values.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

bool is_auto(const DeckEntry& entry) {
  return entry.key->automatic && std::ranges::count(entry.items, "auto") > 0;
}

std::vector<std::string> default_items(const Key& key, const Deck& deck, bool asks_auto = false) {
  std::string text = key.computed_default ? key.computed_default(deck) : key.default_value;
  if (key.automatic && (asks_auto || text == "auto")) text = key.automatic(deck);
  try {
    return text.empty() ? std::vector<std::string>() : read_value(key, text, std::filesystem::current_path());
  } catch (const InputError& error) {
    throw InputError("{} = {} (the default): {}", key.name, excerpt(text), error.what());
  }
}

}  // namespace

struct Deck::Values {
  const KeyTable& keys;
  std::filesystem::path output;
  std::map<std::string, DeckEntry> given = {};
  std::set<std::string> sections = {};
  /// Those of `with_default`.
  std::map<std::string, DeckEntry> supplied = {};
  /// By the section that sees them, and the key.
  mutable std::map<std::pair<std::string, std::string>, DeckEntry> defaults = {};

  const Key& declared(const std::string& name) const {
    const Key* key = keys.find(name);
    if (key == nullptr) throw Error("the key {} is not declared", name);
    return *key;
  }

  const DeckEntry* find_given(const std::string& section, const std::string& name) const {
    auto found = section_of(name) == "field" ? given.find(section + "." + name) : given.end();
    if (found == given.end()) found = given.find(name);
    return found == given.end() ? nullptr : &found->second;
  }
};

Deck::Deck(const KeyTable& keys, const GivenKeys& file, const GivenKeys& options,
           std::filesystem::path output) {
  const auto values = std::make_shared<Values>(Values{keys, std::move(output), file.entries, file.sections});
  values_ = values;
  // A key that the file itself rules out is a fault of the file, unless an option brings it to life.
  std::map<std::string, DeckEntry> displaceable = file.entries;
  for (const DeckEntry& entry : ruled_out()) displaceable.erase(entry.name);
  for (const auto& [name, option] : options.entries) {
    if (option.items.empty() || option.key->displaced.empty()) continue;
    values->given.erase(name.substr(0, name.size() - option.key->name.size()) + option.key->displaced);
  }
  for (const auto& [name, option] : options.entries) {
    values->given[name] = option;
    displaceable.erase(name);
  }
  values->sections.insert(options.sections.begin(), options.sections.end());
  // One key's going may rule out others.
  for (std::size_t before = 0; std::exchange(before, values->given.size()) != values->given.size();) {
    values->defaults.clear();
    for (const DeckEntry& entry : ruled_out()) {
      if (displaceable.contains(entry.name)) values->given.erase(entry.name);
    }
  }
  values->defaults.clear();
  check_conditions();
}

/// A key that some command can use contradicts nothing, even if the overrides of another hide it.
std::vector<DeckEntry> Deck::ruled_out() const {
  std::vector<Deck> views{*this};
  for (const std::string& section : values_->keys.overriding_sections) views.push_back(seen_from(section));
  std::vector<DeckEntry> unused;
  for (const auto& [name, entry] : values_->given) {
    const DeckEntry* given = &entry;
    if (!given->key->condition || given->items.empty()) continue;
    const std::string seen_name = section_of(given->key->name) == "field" ? given->key->name : name;
    const auto uses = [&](const Deck& view) {
      return view.entry(seen_name) == given && view.applies(seen_name);
    };
    if (std::ranges::none_of(views, uses)) unused.push_back(entry);
  }
  return unused;
}

void Deck::check_conditions() const {
  const std::vector<DeckEntry> unused = ruled_out();
  if (unused.empty()) return;
  throw InputError("{}: {} applies only with {}; remove it, or change the key that contradicts it",
                   unused[0].origin, unused[0].name, unused[0].key->condition_description);
}

Deck Deck::seen_from(const std::string& section) const {
  Deck view = *this;
  view.section_ = section;
  return view;
}

Deck Deck::with(const std::string& key, const std::string& value, const std::string& origin) const {
  const auto values = std::make_shared<Values>(*values_);
  values->defaults.clear();
  for (const auto& [name, entry] : parse_keys(values->keys, {{key, value}}, origin).entries)
    values->given[name] = entry;
  Deck changed = *this;
  changed.values_ = values;
  changed.check_conditions();
  return changed;
}

Deck Deck::with_default(const std::string& key, const std::string& value) const {
  const auto values = std::make_shared<Values>(*values_);
  values->defaults.clear();
  const Key& declared = values->declared(key);
  values->supplied[key] = {key, &declared, read_value(declared, value, values->output), ""};
  Deck changed = *this;
  changed.values_ = values;
  return changed;
}

/// Nothing if the deck has this value anyway, has its own, or cannot take it.
std::optional<Deck> Deck::with_stored(const DeckEntry& stored) const {
  const DeckEntry* own = values_->find_given(section_, stored.name);
  if (own != nullptr && !is_auto(*own)) return {};
  const auto is_displaced_by = [&](const Key& other) {
    return other.displaced == stored.name && given(other.name);
  };
  if (std::ranges::any_of(values_->keys.keys(), is_displaced_by)) return {};
  try {
    if (applies(stored.name) && entry(stored.name)->items == stored.items) return {};
  } catch (const InputError&) {
    // The key has no default for this deck, and so needs the stored value all the more.
  }
  const auto values = std::make_shared<Values>(*values_);
  values->defaults.clear();
  values->given[own != nullptr ? own->name : stored.name] = stored;
  Deck changed = *this;
  changed.values_ = values;
  return changed.ruled_out().empty() ? std::optional(changed) : std::nullopt;
}

Deck Deck::keeping(const Settings& stored, const std::string& origin) const {
  std::vector<DeckEntry> entries;
  for (const Key& key : values_->keys.keys()) {
    for (const auto& [name, text] : stored) {
      if (section_of(name) != section_of(key.name) || values_->keys.find(name) != &key) continue;
      try {
        entries.push_back({name, &key, {}, origin});
        if (!text.empty()) entries.back().items = read_value(key, text, values_->output);
      } catch (const InputError& error) {
        throw InputError("{}: {} = {}: {}", origin, name, excerpt(text), error.what());
      }
      if (is_auto(entries.back())) entries.pop_back();
    }
  }
  Deck deck = *this;
  // One key's value may move the defaults and conditions of others.
  for (bool changed = true; std::exchange(changed, false);) {
    for (const DeckEntry& one : entries) {
      if (std::optional<Deck> next = deck.with_stored(one)) {
        deck = std::move(*next);
        changed = true;
      }
    }
  }
  return deck;
}

const KeyTable& Deck::keys() const { return values_->keys; }

const DeckEntry* Deck::entry(const std::string& key) const {
  const DeckEntry* given = values_->find_given(section_, key);
  if (given != nullptr && !is_auto(*given)) return given;
  if (const auto other = values_->supplied.find(key); other != values_->supplied.end()) return &other->second;
  if (const auto known = values_->defaults.find({section_, key}); known != values_->defaults.end()) {
    return &known->second;
  }
  const Key& declared = values_->declared(key);
  return &(values_->defaults[{section_, key}] = {key, &declared,
                                                 default_items(declared, *this, given != nullptr), ""});
}

bool Deck::applies(const std::string& key) const {
  const Key& declared = values_->declared(key);
  return !declared.condition || declared.condition(*this);
}

bool Deck::given(const std::string& key) const {
  const DeckEntry* given = values_->find_given(section_, key);
  const Key& declared = values_->declared(key);
  return given != nullptr && !is_auto(*given) && (!given->items.empty() || !declared.default_value.empty());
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
  const DeckEntry& value = *entry(key);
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
  std::erase_if(recorded,
                [&](const auto& setting) { return values_->declared(setting.first).type == KeyType::path; });
  return recorded;
}

}  // namespace nnlod
