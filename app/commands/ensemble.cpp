#include "commands/ensemble_report.hpp"
#include "ensemble/run_ensemble.hpp"
#include "runner/command.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/ensemble_keys.hpp"
#include "study/keys/field_keys.hpp"
#include "study/site_marks.hpp"
#include "study/solvers.hpp"

namespace nnlod {
namespace {

const char* const file_name = "ensemble.h5";

/// A model of one core's time for a field, on the scale of `Solvers::modelled_seconds`.
double modelled_field_seconds(const Mesh& mesh) {
  return 1e-5 + 4e-8 * static_cast<double>(mesh.cells().count());
}

class EnsembleJob : public Job {
 public:
  explicit EnsembleJob(const Context& context)
      : context_(context),
        discretization_(deck_discretization(context.deck)),
        goal_(ensemble_goal(context.deck)),
        methods_(ensemble_methods(context.deck)),
        cases_(deck_cases(context, discretization_.mesh,
                          flow_cases(context.deck, discretization_.mesh, "ensemble"))),
        field_(context, discretization_.mesh),
        solvers_(context, methods_, cases_),
        layout_(layout()) {
    fit_goal_to_files();
    stored_.resize(layout_.series_count());
    team_size_ =
        context.team_size(goal_.window.size(), discretization_.mesh.elements().count(), sample_bytes(1));
  }

  Paths inputs() const override { return solvers_.inputs(); }

  void open() override {
    solvers_.open();
    layout_ = layout();
    context_.world.agree([&] {
      if (!context_.world.is_root()) return;
      const EnsembleFile file = open_file();
      for (std::size_t series = 0; series < stored_.size(); ++series)
        stored_[series] = file.state.series[series].samples.size();
    });
    context_.world.broadcast<Index>(stored_);
  }

  Needs needs() const override {
    // How many samples a tolerance or a budget takes is not known ahead; the pilot's are certain.
    const Index certain =
        std::min(goal_.window.size(),
                 goal_.tolerance || goal_.time_budget ? goal_.pilot_samples : goal_.window.size());
    std::vector<Index> counts = stored_;
    for (Index& count : counts) count = std::max(count, certain);
    const Index in_memory = context_.world.is_root() ? std::reduce(counts.begin(), counts.end()) : 0;
    // A commit holds the old file, the new rows and the new file at once.
    return {sample_bytes(team_size_) + ensemble_memory_bytes(layout_, in_memory),
            2 * ensemble_file_bytes(layout_, counts) - ensemble_file_bytes(layout_, stored_)};
  }

  void run(Report& report) override {
    const Teams teams(context_.world, team_size_);
    const Stopwatch setup;
    EnsembleModel model = make_model(teams.team);
    layout_.parameters = model.fields[0]->parameter_names();
    std::optional<EnsembleFile> file;
    teams.all.agree([&] {
      if (teams.all.is_root()) file.emplace(open_file());
    });
    report.seconds["setup"] = setup.seconds();

    run_ensemble(layout_, goal_, teams, model, context_.loop_options(), file ? &*file : nullptr,
                 report.seconds);

    for (std::size_t method = 0; method < methods_.size(); ++method) {
      for (const auto& [phase, seconds] : model.solvers[method]->seconds()) {
        report.seconds[layout_.methods[method] + "." + phase] = seconds;
      }
    }
    if (!file) return;
    report_ensemble(*file, context_.console, report.results);
    report_goal(file->state, report.results);
    report.results["teams"] = teams.count;
    field_.describe(report.results["field"]);
    solvers_.describe(report.results);
  }

 private:
  EnsembleLayout layout() const {
    const Deck& deck = context_.deck;
    EnsembleLayout layout;
    layout.discretization = discretization_;
    layout.multilevel = deck.given("ensemble.levels");
    for (const Method& method : methods_) {
      layout.methods.push_back(method.name());
      layout.costs.push_back(solvers_.modelled_seconds(method));
    }
    layout.field_cost = modelled_field_seconds(discretization_.mesh);
    for (const Case& one : cases_) {
      layout.cases.push_back({one.name, {}});
      for (const NamedQuantity& quantity : ensemble_quantities(deck, discretization_.mesh, one)) {
        layout.cases.back().quantities.push_back(quantity.name);
      }
    }
    layout.keeps_solutions = deck.contains("ensemble.save", "solutions");
    layout.quantile_levels = deck.numbers("ensemble.quantiles");
    layout.thresholds = ensemble_thresholds(deck, layout.cases);
    return layout;
  }

  void fit_goal_to_files() {
    const std::optional<Index> available = field_.sample_count();
    if (!available) return;
    if (layout_.series_count() > 1) {
      throw context_.deck.error("ensemble.levels",
                                "each level needs independent fields of its own, which files do "
                                "not give; use ensemble.methods, or a random field");
    }
    if (!context_.deck.has("ensemble.samples"))
      goal_.window.end = std::max(*available, goal_.window.begin + 1);
    field_.require_samples("ensemble", goal_.window);
  }

  EnsembleFile open_file() const {
    Settings settings = context_.deck.settings({"probe", "box"});
    settings.merge(solvers_.settings());
    settings.insert(field_.settings().begin(), field_.settings().end());
    settings[layout_.multilevel ? "ensemble.levels" : "ensemble.methods"] = names_of(methods_);
    if (layout_.keeps_solutions) settings["ensemble.save"] = "solutions";
    const std::string axes = axes_of(flow_cases(context_.deck, discretization_.mesh, "ensemble"));
    if (!axes.empty()) settings["ensemble.flow_axes"] = axes;
    const EnsembleState wanted(
        layout_,
        context_.provenance(settings, site_marks(context_.deck, discretization_.mesh, field_, cases_[0])),
        goal_.window.begin);
    const std::filesystem::path path = context_.output / file_name;
    if (context_.overwrite || !std::filesystem::exists(path)) return {path, wanted};
    return EnsembleFile::continued(path, wanted);
  }

  double sample_bytes(int ranks) const {
    double bytes = static_cast<double>(layout_.series_count()) * field_.memory(ranks);
    for (const Method& method : methods_) bytes += solvers_.memory(method, ranks);
    return bytes;
  }

  EnsembleModel make_model(const Comm& team) const {
    EnsembleModel model;
    for (Index series = 0; series < layout_.series_count(); ++series) {
      model.fields.push_back(
          field_.source(team, layout_.multilevel ? FieldStream::level(series) : FieldStream::standard()));
    }
    for (const Method& method : methods_) model.solvers.push_back(solvers_.solver(method, team));
    for (const Case& one : cases_) {
      model.quantities.emplace_back();
      for (const NamedQuantity& quantity : ensemble_quantities(context_.deck, discretization_.mesh, one)) {
        model.quantities.back().push_back(quantity.value);
      }
    }
    return model;
  }

  void report_goal(const EnsembleState& state, const Results& results) const {
    results["sampling_seconds"] = state.seconds;
    if (!goal_.tolerance) return;
    const double error = worst_relative_error(state);
    results["tolerance_reached"] = error <= *goal_.tolerance;
    if (error <= *goal_.tolerance) return;
    const bool out_of_time = goal_.time_budget && state.seconds >= *goal_.time_budget;
    context_.console.warn(fmt::format(
        "the relative standard error is {:.3g}, above ensemble.tolerance = {}; raise {} and run again", error,
        *goal_.tolerance, out_of_time ? "ensemble.time_budget" : "ensemble.samples"));
  }

  const Context& context_;
  Discretization discretization_;
  EnsembleGoal goal_;
  std::vector<Method> methods_;
  std::vector<Case> cases_;
  DeckField field_;
  Solvers solvers_;
  EnsembleLayout layout_;
  /// Per series, the samples that the file already has.
  std::vector<Index> stored_;
  int team_size_ = 1;
};

const CommandEntry entry({.name = "ensemble",
                          .position = 60,
                          .summary = "estimate the statistics of the solution by Monte Carlo",
                          .sections = {"mesh", "lod", "field", "problem", "well", "fixed", "leakage", "case",
                                       "network.model", "network.outside_range", "network.precision",
                                       "ensemble", "probe", "box", "exceedance", "parallel", "checkpoint"},
                          .writes = {file_name},
                          .run_with = {"ensemble"},
                          .saves_on_signal = true,
                          .prepare = prepare<EnsembleJob>});

}  // namespace
}  // namespace nnlod
