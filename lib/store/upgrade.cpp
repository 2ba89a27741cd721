#include "store/upgrade.hpp"

#include <algorithm>
#include <cmath>
#include <set>

namespace nnlod {
namespace {

using FormatNames = std::vector<std::string_view>;

/// A key that some release lacked, or left out of the settings.
struct ImpliedKey {
  const char* name;
  /// What a release without the key did.
  const char* value;
  /// The formats whose deck has the key today, and those whose settings have it.
  FormatNames in_deck;
  FormatNames in_settings = {};
  bool is_per_axis = false;
};

/// A new key that changes stored numbers gets a line here.
std::vector<ImpliedKey> implied_keys() {
  const FormatNames model{model_format.name}, ensemble{ensemble_format.name};
  const FormatNames solved{solution_format.name, ensemble_format.name};
  const FormatNames on_mesh{fields_format.name, dataset_format.name, solution_format.name,
                            ensemble_format.name, upscaled_format.name};
  const FormatNames with_flows{solution_format.name, ensemble_format.name, upscaled_format.name};
  return {{"problem.extrapolate", "false", with_flows, with_flows},
          {"problem.face_nodes", "coarse", solved},
          {"mesh.origin", "0", on_mesh, on_mesh, true},
          {"field.anisotropy", "1", on_mesh, on_mesh, true},
          {"lod.source_correctors", "false", solved, solved},
          {"network.precision", "float", solved},
          {"ensemble.readout", "coarse", ensemble},
          {"ensemble.bounds", "false", ensemble},
          {"ensemble.on_doubt", "warn", ensemble},
          {"ensemble.sampling", "random", ensemble},
          {"ensemble.target", "solution", ensemble},
          {"field.ignore", "all", on_mesh},
          {"train.action_weight", "0", model, model},
          {"train.soap_side", "512", model, model}};
}

std::string for_each_axis(const std::string& value, const std::string& cells) {
  std::string all = value;
  for (auto more = std::ranges::count(cells, ' '); more > 0; --more) all.append(" ").append(value);
  return all;
}

}  // namespace

void record_face_nodes(const Settings& deck, Settings& settings) {
  bool is_solved = false, uses_fem = false, has_formula = false;
  for (const std::string key :
       {"solve.methods", "sweep.methods", "ensemble.methods", "ensemble.levels", "ensemble.on_doubt"}) {
    const auto found = settings.find(key);
    if (found == settings.end()) continue;
    is_solved = true;
    uses_fem = uses_fem || found->second.find("fem") != std::string::npos || found->second == "auto";
  }
  std::set<char> held_axes;
  for (const auto& [key, value] : deck) {
    if (!(key.ends_with("_min") || key.ends_with("_max")) || value.find("dirichlet") == std::string::npos)
      continue;
    held_axes.insert(key.rbegin()[4]);
    has_formula = has_formula || value.find_first_of("xyz") != std::string::npos;
  }
  const std::string key = "problem.face_nodes";
  settings.erase(key);
  if (is_solved && deck.contains(key) && (has_formula || (uses_fem && held_axes.size() > 1)))
    settings[key] = deck.at(key);
}

void upgrade(FileHeader& header) {
  Settings deck = settings_from_text(header.provenance.deck);
  // Without a deck there is no release's record to complete.
  if (deck.empty()) return;
  Settings& settings = header.provenance.settings;
  const std::string_view format = header.format.name;
  for (const ImpliedKey& key : implied_keys()) {
    if (std::ranges::count(key.in_deck, format) == 0 || (key.is_per_axis && !deck.contains("mesh.cells")))
      continue;
    deck.try_emplace(key.name, key.is_per_axis ? for_each_axis(key.value, deck["mesh.cells"]) : key.value);
    if (std::ranges::count(key.in_settings, format) > 0) settings.try_emplace(key.name, deck[key.name]);
  }
  record_face_nodes(deck, settings);
  header.provenance.deck = to_text(deck);
}

std::optional<double> implied_row_value(const FileFormat& format, const std::string& array) {
  if (array == "/permeability_upper") return NAN;
  if (std::string_view(format.name) != solution_format.name) return std::nullopt;
  // Nothing was counted, and no other result was computed.
  return array.ends_with("/doubtful") || array.ends_with("/audit") ? 0 : NAN;
}

}  // namespace nnlod
