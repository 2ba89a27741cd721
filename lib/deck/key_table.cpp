#include "deck/key_table.hpp"

#include <algorithm>

#include "text/strings.hpp"

namespace nnlod {

Key& Key::only_with_choice(const std::string& other, const std::vector<std::string>& values) {
  return only_with(other + " = " + join(values, " or "), [other, values](const Deck& deck) {
    return deck.has(other) && std::ranges::count(values, deck.text(other)) > 0;
  });
}

KeyTable& KeyTable::under(std::string heading) {
  heading_ = std::move(heading);
  return *this;
}

Key& KeyTable::add(Text name, KeyType type, Text fallback, Text help) {
  if (std::ranges::count(keys_, name, &Key::name) > 0) throw Error("the key {} is declared twice", name);
  Key& key = keys_.emplace_back();
  key.name = name;
  key.type = type;
  key.default_value = fallback;
  key.help = help;
  key.heading = heading_;
  return key;
}

const Key* KeyTable::find(const std::string& name) const {
  auto found = std::ranges::find(keys_, name, &Key::name);
  if (const auto parts = split(name, '.'); found == keys_.end() && parts.size() > 1) {
    const std::string family = std::string(name).replace(parts[0].size() + 1, parts[1].size(), "NAME");
    found = std::ranges::find(keys_, family, &Key::name);
  }
  return found == keys_.end() ? nullptr : &*found;
}

bool is_selected(const std::string& key, const std::vector<std::string>& selection) {
  return std::ranges::any_of(
      selection, [&](const std::string& entry) { return key == entry || key.starts_with(entry + "."); });
}

}  // namespace nnlod
