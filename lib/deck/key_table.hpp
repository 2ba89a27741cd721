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
  Key& list(int fewest = 1, int most = std::numeric_limits<int>::max());

  /// Limits of each number.
  Key& at_least(double limit);
  Key& above(double limit);
  Key& at_most(double limit);
  Key& range(double least, double most) { return at_least(least).at_most(most); }

  /// A default that depends on other keys, as deck text; empty for no value. `description` is for the help.
  Key& default_from(std::string description, std::function<std::string(const Deck&)> compute);

  /// The key applies only while the condition holds. Otherwise giving it is an error, and the resolved deck
  /// leaves it out. `description` completes "applies only with ...".
  Key& only_with(std::string description, std::function<bool(const Deck&)> holds);
  /// The same for a choice: `only_with_choice("field.kind", {"lognormal"})`.
  Key& only_with_choice(const std::string& other, const std::vector<std::string>& values);

  /// Given as an option, it removes the deck's value of `other`, beside which it could not stand.
  Key& displaces(std::string other);
  /// Leaves the key out of stored settings while it has its default, so that files made before it existed
  /// continue.
  Key& unrecorded_at_default();

  /// For a text key: checks the value (each item of a list) and returns its canonical spelling. It throws
  /// InputError with the fault and the remedy; the file, line and key are put in front of that.
  Key& canonical(std::function<std::string(const std::string&)> spell);

  /// Words that are accepted in place of a number or a path, such as `auto`.
  Key& or_words(std::vector<std::string> words);
  /// For a path key: items that pass the test in lower case are names, and no paths.
  Key& or_name(std::function<bool(const std::string&)> test);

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
  std::string condition_description;
  std::function<bool(const Deck&)> condition;
  std::string displaced;
  bool records_default = true;
  std::function<std::string(const std::string&)> spelling;
  std::function<bool(const std::string&)> is_name;
};

/// Every key of the program. A default is deck text, and "" means that the key has no value unless given.
class KeyTable {
 public:
  Key& boolean(const std::string& name, const std::string& default_value, const std::string& help);
  Key& integer(const std::string& name, const std::string& default_value, const std::string& help);
  Key& number(const std::string& name, const std::string& default_value, const std::string& help);
  Key& choice(const std::string& name, const std::string& default_value, std::vector<std::string> choices,
              const std::string& help);
  Key& text(const std::string& name, const std::string& default_value, const std::string& help);
  /// Resolved against the deck's folder, or the working directory if given on the command line.
  Key& path(const std::string& name, const std::string& default_value, const std::string& help);

  /// Starts a heading of the reference page; the keys that follow stand under it.
  KeyTable& under(std::string heading);
  /// For each of these, `SECTION.field.KEY` overrides `field.KEY`.
  std::vector<std::string> overriding_sections;

  const std::deque<Key>& keys() const { return keys_; }
  /// The declaration of a key such as `mesh.coarse` or `probe.well`; null if there is none.
  const Key* find(const std::string& name) const;

 private:
  Key& add(const std::string& name, KeyType type, const std::string& default_value, const std::string& help);

  std::deque<Key> keys_;
  std::string heading_;
};

}  // namespace nnlod
