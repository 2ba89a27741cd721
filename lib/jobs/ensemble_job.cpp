#include "jobs/ensemble_job.hpp"

#include "estimate/parts.hpp"
#include "estimate/run_ensemble.hpp"
#include "jobs/automatic_levels.hpp"
#include "schemes/fine_solver.hpp"
#include "study/budget.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/ensemble_keys.hpp"
#include "study/site_marks.hpp"
#include "text/strings.hpp"

namespace nnlod {

EnsembleJob::EnsembleJob(const JobInput& input)
    : input_(input),
      discretization_(deck_discretization(input.deck)),
      field_(input, discretization_.mesh),
      solvers_(input, ensemble_methods(input.deck),
               observed_cases(input, discretization_.mesh,
                              flow_cases(input.deck, discretization_.mesh, "ensemble"))),
      questions_(questions()),
      layout_(layout()),
      goal_(ensemble_goal(input.deck, layout_)),
      methods_(field_, solvers_, questions_, layout_, goal_,
               input.deck.text("ensemble.sampling") == "sobol" && !field_.sample_count()) {
  fit_to_files();
  plan_anew();
  team_size_ =
      input.team_size(goal_.window.size(), discretization_.mesh.elements().count(), methods_.memory(1));
  field_.require_unfed_barriers(solvers_.cases());
  const bool reports_nn =
      !has_automatic_levels(input.deck) && any_method(solvers_.methods(), &MethodKind::needs_model);
  for (const std::string& doubt : readout_warnings(questions_, reports_nn)) input.warn(doubt);
}

std::vector<ObservedCase> EnsembleJob::questions() const {
  std::vector<ObservedCase> all;
  for (std::size_t k = 0; k < solvers_.cases().size(); ++k)
    all.push_back(ensemble_question(input_.deck, solvers_.discretization(k), solvers_.cases()[k].problem));
  return all;
}

EnsembleLayout EnsembleJob::layout() const {
  const Deck& deck = input_.deck;
  EnsembleLayout layout;
  layout.discretization = solvers_.discretization();
  layout.multilevel = deck.has("ensemble.levels");
  layout.is_automatic = has_automatic_levels(deck) && !field_.sample_count();
  layout.fine_readout = questions_[0].readout == Detail::fine;
  for (std::size_t k = 0; k < questions_.size(); ++k) {
    layout.cases.push_back({solvers_.cases()[k].name, {}});
    for (const Quantity& quantity : questions_[k].quantities)
      layout.cases.back().quantities.push_back(quantity.name);
  }
  layout.replaces_doubtful =
      deck.text("ensemble.on_doubt") == "fem" && !all_methods(solvers_.methods(), &MethodKind::is_exact);
  if (layout.replaces_doubtful) require_fine_mesh_within_limits(discretization_.mesh);
  layout.keeps_solutions = deck.contains("ensemble.save", "solutions");
  layout.quantile_levels = deck.numbers("ensemble.quantiles");
  layout.thresholds = ensemble_thresholds(deck, "exceedance", layout.cases);
  layout.lower_thresholds = ensemble_thresholds(deck, "below", layout.cases);
  return layout;
}

void EnsembleJob::fit_to_files() {
  const Deck& deck = input_.deck;
  const std::optional<Index> available = field_.sample_count();
  if (!available) return;
  if (deck.texts("ensemble.levels").size() > 1) {
    throw deck.error("ensemble.levels",
                     "each level needs independent fields of its own, which files do not give; use "
                     "ensemble.methods, or a random field");
  }
  if (deck.given("ensemble.sampling") && deck.text("ensemble.sampling") == "sobol")
    throw deck.error("ensemble.sampling",
                     "Sobol' points cannot drive the fields of files; leave the key out");
  if (solvers_.methods()[0].merge && deck.given("field.tensor"))
    throw deck.error("ensemble.levels",
                     "the cells of field.tensor cannot be merged; use fem, or nnlod upscale");
  // Fields may be stored in any order, such as by scenario, so the first ones do not speak for the rest.
  goal_.takes_whole_window = !deck.has("ensemble.samples");
  if (goal_.takes_whole_window) goal_.window.end = std::max(*available, goal_.window.begin + 1);
  goal_.is_capped = true;
  field_.require_samples("ensemble", goal_.window);
}

void EnsembleJob::plan_anew() {
  std::vector<std::string> names;
  bool batched = methods_.uses_sobol() || layout_.is_automatic;
  for (const Method& method : solvers_.methods()) {
    names.push_back(method.name());
    batched = batched || method.merge;
  }
  if (has_automatic_levels(input_.deck)) names = {"fem"};
  if (layout_.is_automatic)
    names = candidate_levels(methods_, discretization_.mesh,
                             any_method(solvers_.methods(), &MethodKind::needs_model));
  static_cast<SamplingPlan&>(layout_) = methods_.plan(names, batched);
}

bool EnsembleJob::continues() const {
  return !input_.overwrite && std::filesystem::exists(input_.output / file_name);
}

void EnsembleJob::open() {
  solvers_.open(layout_.multilevel);
  plan_anew();
  input_.world.agree([&] {
    if (!input_.world.is_root() || !continues()) return;
    const EnsembleFile file = open_file();
    layout_ = file.state.layout;
    if (!file.state.allotments.empty())
      goal_ = {
          .window = goal_.window, .max_failures = goal_.max_failures, .allotments = file.state.allotments};
    stored_.clear();
    for (const SeriesState& series : file.state.series) stored_.push_back(series.rows.size());
  });
  layout_.broadcast(input_.world);
  stored_ = input_.world.all_gather<Index>(input_.world.is_root() ? std::span(stored_) : std::span<Index>());
  if (methods_.uses_sobol() && !layout_.is_automatic && layout_.batch_size(0) < nominal_lanes) {
    input_.warn(fmt::format(
        "a scrambling has only {} Sobol' points, which gain little; make ensemble.samples a power of two, "
        "from 128 on",
        layout_.batch_size(0)));
  }
}

Needs EnsembleJob::needs() const {
  std::vector<Index> stored = stored_, rows;
  stored.resize(layout_.series_count());
  for (Index series = 0; series < layout_.series_count(); ++series) {
    // How many samples a tolerance or a budget takes is not known ahead; the pilot's are certain.
    Index certain = std::min(window_of(layout_, goal_, series).size(), most_rows(layout_, goal_, series));
    if (goal_.is_open_ended()) certain = std::min(certain, goal_.pilot_samples * layout_.batch_size(series));
    rows.push_back(std::max(stored[series], certain));
  }
  const auto on_root =
      input_.world.is_root() ? std::optional(std::reduce(rows.begin(), rows.end())) : std::nullopt;
  // A commit holds the old file, the new rows and the new file at once.
  return {methods_.memory(team_size_) + ensemble_memory_bytes(layout_, goal_, on_root),
          2 * ensemble_file_bytes(layout_, rows) - ensemble_file_bytes(layout_, stored)};
}

EnsembleFile EnsembleJob::open_file() const {
  const Deck& deck = input_.deck;
  Settings settings = deck.settings({"probe", "box"});
  settings.merge(solvers_.settings());
  settings.insert(field_.settings().begin(), field_.settings().end());
  settings[layout_.multilevel ? "ensemble.levels" : "ensemble.methods"] =
      has_automatic_levels(deck) ? "auto" : names_of(solvers_.methods());
  if (layout_.fine_readout) settings["ensemble.readout"] = "fine";
  if (methods_.uses_sobol()) settings["ensemble.sampling"] = "sobol";
  if (layout_.replaces_doubtful) settings["ensemble.on_doubt"] = "fem";
  if (layout_.keeps_solutions) settings["ensemble.save"] = "solutions";
  const std::string axes = axes_of(flow_cases(deck, discretization_.mesh, "ensemble"));
  if (!axes.empty()) settings["ensemble.flow_axes"] = axes;
  const EnsembleState wanted(
      layout_,
      input_.provenance(settings, site_marks(deck, discretization_.mesh, field_, solvers_.cases()[0])),
      goal_.window.begin);
  const std::filesystem::path path = input_.output / file_name;
  return continues() ? EnsembleFile::continued(path, wanted) : EnsembleFile(path, wanted);
}

void EnsembleJob::choose_levels(const Teams& teams, Report& report) {
  const PhaseTimer timer(report.seconds, "survey");
  const bool had_network = std::ranges::count(layout_.methods, "nn") > 0;
  const LevelChoice choice = nnlod::choose_levels(methods_, layout_, goal_, teams);
  static_cast<SamplingPlan&>(layout_) = choice.plan;
  const bool is_dear = !had_network && any_method(solvers_.methods(), &MethodKind::needs_model);
  const std::string reason = is_dear ? "it costs too much beside fem" : choice.about_network;
  if (!reason.empty()) announce("the network is no level: " + reason);
}

void EnsembleJob::run(Report& report) {
  const Teams teams(input_.world, team_size_);
  const bool chooses = layout_.is_automatic && stored_.empty();
  if (chooses) choose_levels(teams, report);
  if (has_automatic_levels(input_.deck)) {
    announce(fmt::format("ensemble.levels = auto chose {}{}", join(layout_.methods, " "),
                         layout_.is_automatic ? methods_.uses_sobol() ? ", with Sobol' points" : ""
                                              : ", since files give no fields for other levels"));
  }
  const Stopwatch setup;
  std::vector<CoupledLevels> series = methods_.series(teams.team);
  layout_.parameters = series.back().parameter_names();
  std::optional<EnsembleFile> file;
  Index open_parts = 0;
  teams.all.agree([&] {
    if (!teams.all.is_root()) return;
    for (std::size_t k = 0; k < questions_.size(); ++k) {
      const Budget terms = prescribed_terms(questions_[k].discretization, questions_[k].problem);
      layout_.cases[k].supplies = {terms[0].second, terms[1].second};
    }
    if (!continues()) forget_parts(input_.output);
    file.emplace(open_file());
    if (goal_.parts > 0) open_parts = absorb_parts(*file);
  });
  if (file && chooses) file->state.seconds += report.seconds["survey"];
  report.seconds["setup"] = setup.seconds();

  run_ensemble(layout_, goal_, teams, series, {input_.loop_options(), input_.warn}, file ? &*file : nullptr,
               report.seconds);

  report.seconds.merge(methods_.phase_seconds());
  teams.all.agree([&] {
    if (file && goal_.parts > 0 && open_parts == 0) open_parts = allot_parts(*file, goal_);
  });
  if (!file) return;
  // A part may lack whole levels, and so has no estimate to show.
  if (!goal_.allotments.empty()) return announce("this part is finished, and can be merged");
  // A goal that is left to parts is not missed.
  conclude(*file, open_parts > 0 ? EnsembleGoal() : goal_, report.results);
  if (goal_.parts > 0) report.results["open_parts"] = open_parts;
  if (open_parts > 0) {
    if (goal_.has_tolerance()) report.results["tolerance_reached"] = false;
    announce(fmt::format("\nnot finished: {} of the parts in parts/allotted {} yet to run", open_parts,
                         open_parts == 1 ? "is" : "are"));
  }
  report.results["teams"] = teams.count;
  field_.describe(report.results["field"]);
  solvers_.describe(report.results);
}

}  // namespace nnlod
