#include "deck/key_table.hpp"

#include <algorithm>

#include "text/strings.hpp"

namespace nnlod {
namespace {

bool matches(const std::string& pattern, const std::string& name) {
  if (pattern.find("NAME") == std::string::npos) return pattern == name;
  return std::ranges::equal(split(pattern, '.'), split(name, '.'),
                            [](auto wanted, auto part) { return wanted == "NAME" || wanted == part; });
}

}  // namespace

Key& Key::list(int fewest, int most) {
  is_list = true;
  fewest_items = fewest;
  most_items = most;
  return *this;
}

Key& Key::at_least(double limit) {
  minimum = limit;
  return *this;
}

Key& Key::above(double limit) {
  minimum_excluded = true;
  return at_least(limit);
}

Key& Key::at_most(double limit) {
  maximum = limit;
  return *this;
}

Key& Key::default_from(std::string description, std::function<std::string(const Deck&)> compute) {
  default_description = std::move(description);
  computed_default = std::move(compute);
  return *this;
}

Key& Key::only_with(std::string description, std::function<bool(const Deck&)> holds) {
  condition_description = std::move(description);
  condition = std::move(holds);
  return *this;
}

Key& Key::only_with_choice(const std::string& other, const std::vector<std::string>& values) {
  return only_with(other + " = " + join(values, " or "), [other, values](const Deck& deck) {
    return deck.has(other) && std::ranges::count(values, deck.text(other)) > 0;
  });
}

Key& Key::displaces(std::string other) {
  displaced = std::move(other);
  return *this;
}

Key& Key::unrecorded_at_default() {
  records_default = false;
  return *this;
}

Key& Key::canonical(std::function<std::string(const std::string&)> spell) {
  spelling = std::move(spell);
  return *this;
}

Key& Key::or_words(std::vector<std::string> words) {
  choices = std::move(words);
  return *this;
}

Key& Key::or_name(std::function<bool(const std::string&)> test) {
  is_name = std::move(test);
  return *this;
}

KeyTable& KeyTable::under(std::string heading) {
  heading_ = std::move(heading);
  return *this;
}

Key& KeyTable::add(const std::string& name, KeyType type, const std::string& default_value,
                   const std::string& help) {
  if (std::ranges::count(keys_, name, &Key::name) > 0) throw Error("the key {} is declared twice", name);
  Key& key = keys_.emplace_back();
  key.name = name;
  key.type = type;
  key.default_value = default_value;
  key.help = help;
  key.heading = heading_;
  return key;
}

Key& KeyTable::boolean(const std::string& name, const std::string& default_value, const std::string& help) {
  return add(name, KeyType::boolean, default_value, help);
}

Key& KeyTable::integer(const std::string& name, const std::string& default_value, const std::string& help) {
  return add(name, KeyType::integer, default_value, help);
}

Key& KeyTable::number(const std::string& name, const std::string& default_value, const std::string& help) {
  return add(name, KeyType::number, default_value, help);
}

Key& KeyTable::choice(const std::string& name, const std::string& default_value,
                      std::vector<std::string> choices, const std::string& help) {
  return add(name, KeyType::choice, default_value, help).or_words(std::move(choices));
}

Key& KeyTable::text(const std::string& name, const std::string& default_value, const std::string& help) {
  return add(name, KeyType::text, default_value, help);
}

Key& KeyTable::path(const std::string& name, const std::string& default_value, const std::string& help) {
  return add(name, KeyType::path, default_value, help);
}

const Key* KeyTable::find(const std::string& name) const {
  auto found = std::ranges::find(keys_, name, &Key::name);
  if (found == keys_.end()) {
    found = std::ranges::find_if(keys_, [&](const Key& key) { return matches(key.name, name); });
  }
  return found == keys_.end() ? nullptr : &*found;
}

}  // namespace nnlod
