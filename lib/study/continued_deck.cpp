#include "study/continued_deck.hpp"

#include "deck/key_table.hpp"
#include "deck/key_values.hpp"
#include "store/file_header.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

/// Whether the stored files can stand in for a default that names none, such as a model outside the folder.
bool replaces_absent_default(const Deck& deck, const Key& key, const std::string& stored,
                             const fs::path& folder) {
  const auto are_present = [&](const std::vector<std::string>& items) {
    return !items.empty() && std::ranges::all_of(items, [&](const std::string& item) {
      std::error_code ignored;
      return (key.is_name && key.is_name(item)) || fs::exists(item, ignored);
    });
  };
  return !are_present(deck.texts(key.name)) && are_present(read_value(key, stored, folder));
}

}  // namespace

Settings read_stored_deck(const fs::path& file, const Comm& world) {
  std::string text;
  world.agree([&] {
    if (std::error_code ignored; !world.is_root() || !fs::exists(file, ignored)) return;
    const Hdf5Reader stored(file);
    const Provenance provenance = read_header(stored).provenance;
    Settings deck = settings_from_text(provenance.deck);
    const auto is_site = [](const auto& setting) {
      return is_selected(setting.first, {"mesh.active", "fixed", "leakage"});
    };
    // A run from before this key solved all of a site's patches on the fine mesh.
    if (provenance.settings.contains("network.model") && std::ranges::any_of(deck, is_site))
      deck.try_emplace("network.site_patches", "exact");
    // A merged file has the deck of one of its parts, which need not be the first.
    if (const auto first = deck.find("ensemble.first_sample"); first != deck.end())
      first->second = std::to_string(stored.integer_attribute("first_sample"));
    text = to_text(deck);
  });
  world.broadcast(text);
  return settings_from_text(text);
}

Deck continued_deck(const Deck& deck, Settings stored, const fs::path& file, const Comm& world) {
  std::vector<std::string> left_out{"checkpoint", "parallel", "train.memory", "ensemble.parts", "well",
                                    "case",       "fixed",    "leakage",      "exceedance",     "below"};
  // Together these say when an ensemble ends, so a new one of them replaces all the old.
  const std::vector<std::string> goal{"ensemble.samples", "ensemble.tolerance", "ensemble.absolute_tolerance",
                                      "ensemble.time_budget"};
  if (std::ranges::any_of(goal, [&](const std::string& key) { return deck.given(key); }))
    left_out.insert(left_out.end(), goal.begin(), goal.end());
  std::erase_if(stored, [&](const auto& setting) {
    const Key* key = deck.keys().find(setting.first);
    if (key == nullptr || is_selected(setting.first, left_out)) return true;
    if (key->type != KeyType::path || setting.second.empty()) return false;
    if (!is_selected(setting.first, {"network.model", "train.dataset", "train.initial_model"})) return true;
    return world.any(!replaces_absent_default(deck, *key, setting.second, file.parent_path()));
  });
  return deck.keeping(stored, file.string() + " (which --overwrite starts anew)");
}

}  // namespace nnlod
