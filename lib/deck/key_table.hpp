#pragma once

#include <deque>
#include <functional>
#include <limits>
#include <string>
#include <vector>

#include "deck/deck.hpp"

namespace nnlod {

enum class KeyType { boolean, integer, number, choice, text, path };

/// One deck key. Validation, `--help`, the resolved deck and the reference page all come from this.
/// A part of the name written NAME is the user's to choose: `case.NAME.source`, `probe.NAME`.
struct Key {
  /// Makes the value a list of `fewest` to `most` items.
  Key& list(int fewest = 1, int most = std::numeric_limits<int>::max()) {
    return set(is_list, true).set(fewest_items, fewest).set(most_items, most);
  }

  /// Limits of each number.
  Key& at_least(double limit) { return set(minimum, limit); }
  Key& above(double limit) { return at_least(limit).set(minimum_excluded, true); }
  Key& at_most(double limit) { return set(maximum, limit); }
  Key& range(double least, double most) { return at_least(least).at_most(most); }

  /// A default that depends on other keys, as deck text; empty for no value. `description` is for the help.
  Key& default_from(const std::string& description, const std::function<std::string(const Deck&)>& compute) {
    return set(default_description, description).set(computed_default, compute);
  }

  /// Accepts `auto`, which stands for the value that is computed here, as deck text.
  Key& or_auto(const std::function<std::string(const Deck&)>& compute) {
    return or_words({"auto"}).set(automatic, compute);
  }

  /// The key applies only while the condition holds. Otherwise giving it is an error, and the resolved deck
  /// leaves it out. `description` completes "applies only with ...".
  Key& only_with(const std::string& description, const std::function<bool(const Deck&)>& holds) {
    return set(condition_description, description).set(condition, holds);
  }
  /// The same for a choice: `only_with_choice("field.kind", {"lognormal"})`.
  Key& only_with_choice(const std::string& other, const std::vector<std::string>& values);

  /// Given as an option, it removes the deck's value of `other`, beside which it could not stand.
  Key& displaces(const std::string& other) { return set(displaced, other); }

  /// For a text key: checks the value (each item of a list) and returns its canonical spelling. It throws
  /// InputError with the fault and the remedy; the file, line and key are put in front of that.
  Key& canonical(const std::function<std::string(const std::string&)>& spell) { return set(spelling, spell); }

  /// Words that are accepted in place of a number or a path, such as `auto`.
  Key& or_words(const std::vector<std::string>& words) { return set(choices, words); }
  /// For a path key: items that pass the test in lower case are names, and no paths.
  Key& or_name(const std::function<bool(const std::string&)>& test) { return set(is_name, test); }

  std::string name;
  KeyType type = KeyType::text;
  /// As deck text; empty for no value.
  std::string default_value;
  std::string help;
  std::string heading;

  bool is_list = false;
  int fewest_items = 1;
  int most_items = 1;
  double minimum = -std::numeric_limits<double>::infinity();
  double maximum = std::numeric_limits<double>::infinity();
  bool minimum_excluded = false;
  std::vector<std::string> choices;
  std::string default_description;
  std::function<std::string(const Deck&)> computed_default;
  std::function<std::string(const Deck&)> automatic;
  std::string condition_description;
  std::function<bool(const Deck&)> condition;
  std::string displaced;
  std::function<std::string(const std::string&)> spelling;
  std::function<bool(const std::string&)> is_name;

 private:
  template <class Value>
  Key& set(Value& member, const Value& value) {
    member = value;
    return *this;
  }
};

/// Every key of the program. A `fallback` is the default as deck text, and "" means that the key has no value
/// unless given.
class KeyTable {
 public:
  using Text = const std::string&;
  Key& boolean(Text name, Text fallback, Text help) { return add(name, KeyType::boolean, fallback, help); }
  Key& integer(Text name, Text fallback, Text help) { return add(name, KeyType::integer, fallback, help); }
  Key& number(Text name, Text fallback, Text help) { return add(name, KeyType::number, fallback, help); }
  Key& text(Text name, Text fallback, Text help) { return add(name, KeyType::text, fallback, help); }
  /// Resolved against the deck's folder, or the working directory if given on the command line.
  Key& path(Text name, Text fallback, Text help) { return add(name, KeyType::path, fallback, help); }
  Key& choice(Text name, Text fallback, const std::vector<std::string>& choices, Text help) {
    return add(name, KeyType::choice, fallback, help).or_words(choices);
  }

  /// Starts a heading of the reference page; the keys that follow stand under it.
  KeyTable& under(std::string heading);
  /// For each of these, `SECTION.field.KEY` overrides `field.KEY`.
  std::vector<std::string> overriding_sections;

  const std::deque<Key>& keys() const { return keys_; }
  /// The declaration of a key such as `mesh.coarse` or `probe.well`; null if there is none.
  const Key* find(const std::string& name) const;

 private:
  Key& add(Text name, KeyType type, Text fallback, Text help);

  std::deque<Key> keys_;
  std::string heading_;
};

/// "mesh" for "mesh.coarse".
inline std::string section_of(const std::string& key) { return key.substr(0, key.find('.')); }

/// Whether `selection` names the key or a section that holds it.
bool is_selected(const std::string& key, const std::vector<std::string>& selection);

}  // namespace nnlod
