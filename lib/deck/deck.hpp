#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "core/error.hpp"
#include "core/range.hpp"
#include "core/settings.hpp"

namespace nnlod {

class KeyTable;
struct DeckEntry;
struct GivenKeys;

/// The validated keys of the deck and the command line, with their defaults. Copies share the values.
/// Asking for a key that is not declared, or for the one value of a key that has none, throws Error.
class Deck {
 public:
  /// The options take the place of the file's values, and of the file's keys that they rule out. Throws
  /// InputError for any other key that is ruled out. `keys` must outlive the deck.
  Deck(const KeyTable& keys, const GivenKeys& file, const GivenKeys& options, std::filesystem::path output);

  /// The deck as one command sees it: `section.field.KEY` stands in for `field.KEY`.
  Deck seen_from(const std::string& section) const;
  /// A copy in which a key has another value. Messages name `origin` as the place where it was given.
  Deck with(const std::string& key, const std::string& value, const std::string& origin) const;
  /// A copy in which a key has another default. A given value stands, and no other counts as given.
  Deck with_default(const std::string& key, const std::string& value) const;
  /// A copy in which the keys that this deck leaves unset or `auto` have their `stored` values. Where that
  /// is not the default, the key counts as given at `origin`. A value that contradicts the deck is left out.
  Deck keeping(const Settings& stored, const std::string& origin) const;

  const KeyTable& keys() const;
  /// Whether the user gave the key a value, other than the `auto` of `Key::or_auto`.
  bool given(const std::string& key) const;
  /// Whether the key has a value, given or by default.
  bool has(const std::string& key) const;
  /// Whether the deck has this section, even an empty one, or the command line has a key of it.
  bool has_section(const std::string& section) const;
  /// The names that the user chose in a family such as "case" or "probe", sorted.
  std::vector<std::string> names(const std::string& family) const;

  bool boolean(const std::string& key) const;
  Index integer(const std::string& key) const;
  double number(const std::string& key) const;
  /// The canonical text of any key that is no list; empty if it has no value. Paths are absolute.
  std::string text(const std::string& key) const;

  /// Of a choice among its key's choices, from 0.
  int position(const std::string& key) const;

  std::vector<Index> integers(const std::string& key) const;
  std::vector<double> numbers(const std::string& key) const;
  std::vector<std::string> texts(const std::string& key) const;
  bool contains(const std::string& key, const std::string& item) const;

  /// The path of a file in the output folder, as deck text for `Key::default_from`.
  std::string in_output(const std::string& file_name) const;

  /// An error to throw: "FILE:LINE: KEY = VALUE: " and then the fault and its remedy.
  InputError error(const std::string& key, const std::string& fault) const;

  /// The canonical text of each key that applies and has a value. An entry of `selection` is a key or a
  /// section: {"mesh", "field", "lod.layers"}. `to_text` of the result is itself a deck.
  Settings resolved(const std::vector<std::string>& selection) const;
  /// The same as a file records them, to be compared when it is continued. Paths are left out, since a
  /// file counts by its content.
  Settings settings(const std::vector<std::string>& selection) const;

 private:
  struct Values;
  const DeckEntry* entry(const std::string& key) const;
  std::string only_item(const std::string& key) const;
  bool applies(const std::string& key) const;
  std::vector<DeckEntry> ruled_out() const;
  void check_conditions() const;
  std::optional<Deck> with_stored(const DeckEntry& stored) const;

  std::shared_ptr<const Values> values_;
  std::string section_;
};

}  // namespace nnlod
