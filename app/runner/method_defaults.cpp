#include "runner/method_defaults.hpp"

#include <algorithm>

#include "deck/key_table.hpp"
#include "jobs/tuning_plan.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/model_choice.hpp"

namespace nnlod {
namespace {

bool has_levels(const Deck& deck, const std::string& section) {
  return section == "ensemble" && deck.has("ensemble.levels");
}

bool names_method(const Deck& deck, const std::string& section, const std::string& method) {
  const std::string key = has_levels(deck, section) ? "ensemble.levels" : section + ".methods";
  if (deck.keys().find(key) == nullptr || !deck.has(key)) return false;
  return std::ranges::any_of(
      deck.texts(key), [&](const std::string& name) { return name.substr(0, name.find(':')) == method; });
}

Deck with_own_model(const Deck& deck) {
  return deck.with_default("network.model", deck.in_output("model.h5"));
}

/// Unless the deck names another, the model.h5 in the output folder is the model. But --overwrite starts anew
/// from `auto` if `tune` made that file for another deck.
Deck with_stored_model(const Deck& deck, const Invocation& call) {
  const std::filesystem::path file = call.output / "model.h5";
  std::error_code ignored;
  if (deck.given("network.model") ||
      !call.world.any(call.world.is_root() && std::filesystem::exists(file, ignored)))
    return deck;
  const Settings wanted = tuning_settings(with_tuning_defaults(deck));
  bool is_outdated = false;
  call.world.agree([&] {
    if (!call.world.is_root() || !call.line.overwrite) return;
    const Settings stored = stored_tuning_settings(file);
    is_outdated = stored.contains("tune.tolerance") && stored != wanted;
  });
  return call.world.any(is_outdated) ? deck.with_default("network.model", "auto") : with_own_model(deck);
}

/// With the defaults of its model. That stays `auto` if it is yet to be made.
Deck with_model(const Deck& deck, const std::string& section, const Invocation& call) {
  // For an ensemble that runs to a tolerance, or for a time.
  constexpr Index many_samples = 1000;
  Deck chosen = with_model_defaults(deck, call.world);
  if (!awaits_model(deck)) return chosen;
  if (awaits_model(chosen)) {
    const auto at_own_refine =
        has_levels(deck, section) ? shipped_model_for(deck_discretization(chosen)) : std::nullopt;
    return chosen.with_default("network.model", at_own_refine.value_or("auto"));
  }
  const Index samples = deck.has(section + ".samples") ? deck.integer(section + ".samples") : many_samples;
  // The stage's own job warns.
  const bool tunes = repays_tuning({call.world, chosen, [](const std::string&) {}}, samples);
  return tunes ? with_tuning_defaults(deck) : chosen;
}

}  // namespace

std::string section_to_tune_for(const Deck& deck) {
  for (const char* section : {"solve", "ensemble", "sweep"}) {
    if (names_method(deck.seen_from(section), section, "nn")) return section;
  }
  return "tune";
}

std::optional<Tuning> complete_decks(const Stages& stages, std::vector<Deck>& decks, const Invocation& call) {
  if (stages[0]->name == "tune") decks[0] = with_tuning_defaults(decks[0]);
  const bool trains = std::ranges::count(stages, "train", &Command::name) > 0;
  std::vector<std::size_t> solving;
  for (std::size_t k = 0; k < stages.size(); ++k) {
    if (!is_selected("network.model", stages[k]->sections)) continue;
    if (trains) decks[k] = with_own_model(decks[k]);
    if (is_selected("lod.layers", stages[k]->sections)) solving.push_back(k);
  }
  const auto first_naming = [&](const char* method) {
    return std::ranges::find_if(
        solving, [&](std::size_t k) { return names_method(decks[k], stages[k]->name, method); });
  };
  if (first_naming("lod") != solving.end()) {
    for (const std::size_t k : solving) decks[k] = with_patch_defaults(decks[k]);
  }
  auto first = first_naming("nn");
  // Automatic levels take a named model as a candidate. They never train one: a coarsened level costs as
  // little.
  if (first == solving.end()) {
    first = std::ranges::find_if(solving, [&](std::size_t k) {
      return names_method(decks[k], stages[k]->name, "auto") && decks[k].given("network.model");
    });
  }
  if (trains || first == solving.end()) return std::nullopt;

  const Deck chosen = with_model(with_stored_model(decks[*first], call), stages[*first]->name, call);
  for (const std::size_t k : solving) {
    for (const std::string key :
         {"mesh.cells", "mesh.coarse", "mesh.refine", "lod.layers", "lod.interpolation"}) {
      // As a level, a network keeps its own refine.
      if (key != "mesh.refine" || !has_levels(decks[k], stages[k]->name))
        decks[k] = decks[k].with_default(key, chosen.text(key));
    }
    decks[k] =
        awaits_model(chosen)
            ? with_own_model(decks[k])
            : decks[k].with_default("network.model", chosen.resolved({"network.model"}).at("network.model"));
  }
  return awaits_model(chosen) ? std::optional(Tuning{*first, chosen}) : std::nullopt;
}

}  // namespace nnlod
