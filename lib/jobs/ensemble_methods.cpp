#include "jobs/ensemble_methods.hpp"

#include "study/corner_leaks.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/ensemble_keys.hpp"
#include "study/model_choice.hpp"

namespace nnlod {
namespace {

/// Settings of automatic levels: the kind of their exact method unless it is `fem`, and their shipped model.
const std::string reference_setting = "ensemble.reference", network_setting = "ensemble.network";

/// A network pays where one medium is solved many times. For one steady load, surveying it only costs time.
bool may_gain_from_network(const Deck& deck, const Case& main) {
  return main.problem.history && deck.text("field.kind") != "file";
}

StudyInput with_network(StudyInput input, const std::string& name) {
  input.deck = input.deck.with("network.model", name, "ensemble.levels = auto");
  return input;
}

/// The shipped model by which `nn` can solve all the cases; empty if there is none.
std::string fitting_network(const StudyInput& input, const std::vector<Case>& cases) try {
  const Solvers plain(input, {}, cases);
  const std::optional<std::string> name = shipped_model_for(plain.discretization());
  for (const auto& group : plain.groups()) {
    if (!name || shipped_model_for(plain.discretization(group[0])) != name) return "";
  }
  const Solvers checked(with_network(input, name.value()), {{&nn_method}}, cases);
  return name.value();
} catch (const InputError&) {
  // The user did not ask for it, so what it cannot solve is no fault.
  return "";
}

}  // namespace

std::filesystem::path plan_file(const Deck& deck, const std::string& file_name) {
  const std::filesystem::path path = deck.text("ensemble.plan");
  return std::filesystem::is_directory(path) ? path / file_name : path;
}

EnsembleMethods::EnsembleMethods(const JobInput& input, const Mesh& mesh, const std::filesystem::path& file)
    : input_(input), cases_(observed_cases(input, mesh, flow_cases(input.deck, mesh, "ensemble"))) {
  const Deck& deck = input.deck;
  const bool is_automatic = has_automatic_levels(deck);
  Settings stored = continued_settings(input, file);
  if (stored.empty() && deck.has("ensemble.plan"))
    stored = settings_of(plan_file(deck, file.filename()), input.world);
  reference_ = unnamed_method(mesh, cases_, stored, is_automatic ? reference_setting : "ensemble.methods");
  if (is_automatic && stored.empty() && deck.given("ensemble.methods"))
    reference_ = methods_named(deck.texts("ensemble.methods"))[0];
  methods_ = ensemble_methods(deck, reference_);
  reference_ = {all_methods(methods_, &MethodKind::has_cells) ? &fv_method : &fem_method};
  check_corner_leaks(input, mesh, methods_, cases_, !stored.empty());
  const auto merges = [](const Method& method) { return method.merge.has_value(); };
  if (cases_[0].particles && std::ranges::any_of(methods_, merges))
    throw deck.error("ensemble.levels",
                     "particles are not tracked on merged cells; use such levels as fv:1 fv:2");

  if (!is_automatic || methods_.size() > 1 || reference_ != Method{}) return;
  if (!stored.empty()) {
    network_ = stored[network_setting];
    uses_network_ = true;
  } else if (may_gain_from_network(deck, cases_[0])) {
    network_ = fitting_network(input, cases_);
  }
  if (offers_network()) methods_.insert(methods_.begin(), {&nn_method});
}

Solvers EnsembleMethods::solvers(PermeabilityDetail permeability) const {
  return {offers_network() ? with_network(input_, network_) : StudyInput(input_), methods_, cases_,
          permeability};
}

void EnsembleMethods::take_levels(const std::vector<std::string>& levels) {
  uses_network_ = std::ranges::count(levels, nn_method.name) > 0;
}

void EnsembleMethods::record(Settings& settings) const {
  if (has_automatic_levels(input_.deck) && reference_ != Method{})
    settings[reference_setting] = reference_.name();
  if (!offers_network()) return;
  std::erase_if(settings, [](const auto& setting) { return setting.first.starts_with("network."); });
  if (uses_network_) settings[network_setting] = network_;
}

}  // namespace nnlod
