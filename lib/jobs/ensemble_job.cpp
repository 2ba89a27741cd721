#include "jobs/ensemble_job.hpp"

#include "estimate/paired_solves.hpp"
#include "estimate/parts.hpp"
#include "estimate/run_ensemble.hpp"
#include "jobs/automatic_levels.hpp"
#include "jobs/bias_plan.hpp"
#include "observe/output_times.hpp"
#include "study/budget.hpp"
#include "study/keys/discretization_keys.hpp"
#include "study/keys/ensemble_keys.hpp"
#include "study/site_marks.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

/// Levels compute the bounds only where the blend needs them.
bool reports_bounds(const Deck& deck, const std::vector<Method>& methods) {
  if (!deck.boolean("ensemble.bounds") || any_method(methods, &MethodKind::has_cells)) return false;
  if (!deck.has("ensemble.levels")) return all_methods(methods, &MethodKind::is_exact);
  return deck.boolean("problem.extrapolate") && methods.back().kind->is_exact && !methods.back().merge;
}

PermeabilityDetail permeability_of(const Deck& deck, const std::vector<Method>& methods) {
  if (deck.boolean("problem.extrapolate")) return PermeabilityDetail::blend;
  return reports_bounds(deck, methods) ? PermeabilityDetail::bounds : PermeabilityDetail::upper;
}

}  // namespace

EnsembleJob::EnsembleJob(const JobInput& input)
    : input_(input),
      discretization_(deck_discretization(input.deck)),
      field_(input, discretization_.mesh),
      methods_(input, discretization_.mesh, input.output / file_name),
      solvers_(methods_.solvers(permeability_of(input.deck, methods_.methods()))),
      cases_(cases()),
      layout_(layout()),
      goal_(ensemble_goal(input.deck, layout_)),
      planner_(field_, solvers_, layout_, goal_, plan_request()),
      ensemble_solvers_(field_, solvers_, cases_, layout_, planner_) {
  fit_to_files();
  plan_anew();
  team_size_ = input.team_size(goal_.window.size(), discretization_.mesh.elements().count(),
                               ensemble_solvers_.memory(1));
  field_.require_unfed_barriers(solvers_.cases());
  std::ranges::for_each(readout_warnings(cases_), input.warn);
}

std::vector<ObservedCase> EnsembleJob::cases() const {
  std::vector<ObservedCase> all;
  for (std::size_t k = 0; k < solvers_.cases().size(); ++k) {
    all.push_back(case_with_quantities(input_.deck, solvers_.discretization(k), solvers_.cases()[k].problem,
                                       any_method(solvers_.methods(), &MethodKind::has_cells)));
    if (reports_bounds(input_.deck, solvers_.methods()) && flow_axis(all.back().domain, all.back().problem))
      std::ranges::copy(bound_quantities(), std::back_inserter(all.back().quantities));
  }
  return all;
}

EnsembleLayout EnsembleJob::layout() const {
  const Deck& deck = input_.deck;
  EnsembleLayout layout;
  layout.discretization = solvers_.discretization();
  layout.fine_readout = cases_[0].readout == Detail::fine;
  layout.times = output_times(cases_[0].problem);
  layout.on_cells = methods_.reference().kind->has_cells;
  for (std::size_t k = 0; k < cases_.size(); ++k) {
    layout.cases.push_back({.name = solvers_.cases()[k].name, .quantities = {}, .maps = cases_[k].maps});
    for (const Quantity& quantity : cases_[k].quantities) {
      layout.cases.back().quantities.push_back(quantity.name);
      if (!quantity.has_limit) layout.cases.back().unbounded.push_back(quantity.name);
    }
  }
  // Later levels correct a network that the program offers, and `fem` in its place would undo its gain.
  layout.replaces_doubtful = deck.text("ensemble.on_doubt") == "fem" && !methods_.offers_network() &&
                             !all_methods(solvers_.methods(), &MethodKind::is_exact);
  if (layout.replaces_doubtful) require_fine_mesh_within_limits(discretization_.mesh);
  layout.keeps_solutions = deck.contains("ensemble.save", "solutions");
  layout.quantile_levels = deck.numbers("ensemble.quantiles");
  layout.thresholds = ensemble_thresholds(deck, "exceedance", layout);
  layout.lower_thresholds = ensemble_thresholds(deck, "below", layout);
  return layout;
}

void EnsembleJob::fit_to_files() {
  const Deck& deck = input_.deck;
  const std::optional<Index> available = field_.sample_count();
  if (!available) return;
  if (deck.given("ensemble.sampling") && deck.text("ensemble.sampling") == "sobol")
    throw deck.error("ensemble.sampling",
                     "Sobol' points cannot drive the fields of files; leave the key out");
  if (field_.is_tensor() &&
      std::ranges::any_of(solvers_.methods(), [](const Method& one) { return one.merge.has_value(); }))
    throw deck.error("ensemble.levels",
                     "the cells of field.tensor cannot be merged; use fem, or nnlod upscale");
  // Fields may be stored in any order, such as by scenario, so the first ones do not speak for the rest.
  goal_.takes_whole_window = !deck.has("ensemble.samples");
  if (goal_.takes_whole_window) goal_.window.end = std::max(*available, goal_.window.begin + 1);
  goal_.is_capped = true;
  field_.require_samples("ensemble", goal_.window);
}

PlanRequest EnsembleJob::plan_request() const {
  const Deck& deck = input_.deck;
  const bool is_random = !field_.sample_count();
  // For a given count, every level of files would solve all the fields.
  const bool chooses_levels = has_automatic_levels(deck) && (is_random || goal_.is_open_ended());
  const bool bounds_bias = deck.boolean("problem.extrapolate");
  return {deck.has("ensemble.levels"),
          chooses_levels,
          is_random && deck.text("ensemble.sampling") == "sobol",
          bounds_bias,
          chooses_levels && bounds_bias && goal_.is_open_ended(),
          methods_.reference()};
}

void EnsembleJob::plan_anew() {
  std::vector<std::string> names;
  for (const Method& method : solvers_.methods()) names.push_back(method.name());
  if (planner_.request().chooses_levels)
    names = candidate_levels(planner_, discretization_.mesh, solvers_.methods(),
                             !field_.is_tensor() && !cases_[0].domain.particles);
  layout_.plan = planner_.plan(names);
}

bool EnsembleJob::continues() const {
  return !input_.overwrite && std::filesystem::exists(input_.output / file_name);
}

/// On the root.
void EnsembleJob::take_stored_plan() {
  if (continues()) {
    const EnsembleFile file = open_file();
    layout_.plan = file.state.layout.plan;
    if (!file.state.allotments.empty())
      goal_ = {
          .window = goal_.window, .max_failures = goal_.max_failures, .allotments = file.state.allotments};
    for (const LevelState& level : file.state.levels) stored_rows_.push_back(level.row_count());
  } else if (input_.deck.has("ensemble.plan")) {
    const std::filesystem::path path = plan_file(input_.deck, file_name);
    const EnsembleState other = EnsembleState::read(Hdf5Reader(path));
    require_matching_parts(path, other.provenance.settings, "this deck", provenance().settings);
    layout_.plan = other.layout.plan;
  }
}

void EnsembleJob::open() {
  const Comm& world = input_.world;
  solvers_.open(planner_.request().is_multilevel);
  plan_anew();
  world.agree([&] {
    if (world.is_root()) take_stored_plan();
  });
  layout_.plan.broadcast(world);
  planner_.set_medium_cost(layout_.plan.medium_cost);
  stored_rows_ = world.all_gather<Index>(stored_rows_);
  is_allotted_ = world.any(!goal_.allotments.empty());
  has_stored_plan_ = !stored_rows_.empty() || input_.deck.has("ensemble.plan");
  const PlanRequest& request = planner_.request();
  if (request.uses_sobol && !request.chooses_levels && layout_.batch_size(0) < nominal_lanes) {
    input_.warn(fmt::format(
        "a scrambling has only {} Sobol' points, which gain little; make ensemble.samples a power of two, "
        "from 128 on",
        layout_.batch_size(0)));
  }
}

Needs EnsembleJob::needs() const {
  std::vector<Index> stored = stored_rows_, rows;
  stored.resize(layout_.level_count());
  for (Index level = 0; level < layout_.level_count(); ++level) {
    // How many samples a tolerance or a budget takes is not known ahead; the pilot's are certain.
    Index certain = std::min(window_of(layout_, goal_, level).size(), most_rows(layout_, goal_, level));
    if (goal_.is_open_ended() && !(goal_.takes_whole_window && level == 0))
      certain = std::min(certain, pilot_of(layout_, goal_, level) * layout_.batch_size(level));
    rows.push_back(std::max(stored[level], certain));
  }
  const auto on_root =
      input_.world.is_root() ? std::optional(std::reduce(rows.begin(), rows.end())) : std::nullopt;
  // A commit holds the old file, the new rows and the new file at once.
  const double results = ensemble_memory_bytes(layout_, goal_, on_root);
  return {solver_bytes({}) + results,
          2 * ensemble_file_bytes(layout_, rows) - ensemble_file_bytes(layout_, stored),
          solver_bytes(field_.hardness(goal_.window.size())) + results};
}

Provenance EnsembleJob::provenance() const {
  const Deck& deck = input_.deck;
  Settings settings = deck.settings({"probe", "box"});
  settings.merge(solvers_.settings());
  settings.insert(field_.settings().begin(), field_.settings().end());
  settings[planner_.request().is_multilevel ? "ensemble.levels" : "ensemble.methods"] =
      has_automatic_levels(deck) ? "auto" : names_of(solvers_.methods());
  if (layout_.fine_readout) settings["ensemble.readout"] = "fine";
  if (std::ranges::any_of(layout_.outputs(), &Output::is_bound)) settings["ensemble.bounds"] = "true";
  if (planner_.request().uses_sobol) settings["ensemble.sampling"] = "sobol";
  if (layout_.replaces_doubtful) settings["ensemble.on_doubt"] = "fem";
  if (layout_.keeps_solutions) settings["ensemble.save"] = "solutions";
  const std::string axes = axes_of(flow_cases(deck, discretization_.mesh, "ensemble"));
  if (!axes.empty()) settings["ensemble.flow_axes"] = axes;
  methods_.record(settings);
  JobInput input = input_;
  record_methods("ensemble.methods", solvers_.methods(), input.resolved);
  return input.provenance(settings, site_marks(deck, discretization_.mesh, field_, solvers_.cases()[0]));
}

EnsembleFile EnsembleJob::open_file() const {
  const EnsembleState wanted(layout_, provenance(), goal_.window.begin);
  const std::filesystem::path path = input_.output / file_name;
  return continues() ? EnsembleFile::continued(path, wanted) : EnsembleFile(path, wanted);
}

void EnsembleJob::choose_levels(const Teams& teams, Report& report) {
  const PhaseTimer timer(report.seconds, "survey");
  planner_.set_medium_cost(ensemble_solvers_.medium_cost(goal_.window, teams.team));
  const LevelChoice choice = nnlod::choose_levels(planner_, ensemble_solvers_, layout_, goal_, teams);
  layout_.plan = choice.plan;
  methods_.take_levels(layout_.plan.method_names());
  if (any_method(solvers_.methods(), &MethodKind::needs_model) && !choice.about_network.empty())
    announce("the network is no level: " + choice.about_network);
}

/// Collective. The plan with one more mesh, if it may have one.
std::optional<SamplingPlan> EnsembleJob::finer_plan() {
  if (layout_.plan.mesh_count == 0) return std::nullopt;
  PlannedMethod finer = layout_.plan.methods.back();
  Method method = planner_.method(finer.name);
  method.refine = 2 * method.refine.value();
  finer.name = method.name();
  return fit({finer}) ? std::optional(planner_.refined(layout_.plan)) : std::nullopt;
}

/// Collective. Makes a better study of the bias than the file has, if the run's work affords one, and says
/// whether it did. Before it has sampled, a run to a tolerance knows only the work of its pilot, and so waits
/// unless that affords the best.
bool EnsembleJob::study_bias(const Teams& teams, EnsembleFile* file, Report& report, bool has_sampled) {
  if (layout_.plan.mesh_count > 0 || is_allotted_ || (has_sampled && goal_.time_budget)) return false;
  std::array<double, 3> known{};
  if (file != nullptr) {
    const BiasStudy& stored = file->state.bias_study;
    known = {Schedule(*file, goal_).work_certain(), static_cast<double>(stored.meshes),
             static_cast<double>(stored.samples)};
  }
  teams.all.broadcast(std::span<double>(known));
  // A study is not resumed, so it must end well within one job.
  if (input_.deck.has("checkpoint.wall_time"))
    known[0] = std::min(known[0],
                        input_.deck.number("checkpoint.wall_time") * static_cast<double>(teams.all.size()));
  const Index fields = field_.sample_count() ? goal_.window.size() : std::numeric_limits<Index>::max();
  const BiasPlan plan = affordable_bias_plan(planner_, layout_, known[0], fields,
                                             [&](const auto& methods) { return fit(methods); });
  const bool waits = !has_sampled && goal_.has_tolerance() && !goal_.time_budget && !plan.is_full();
  if (waits || !BiasStudy{std::llround(known[1]), std::llround(known[2])}.is_poorer_than(plan.study))
    return false;

  // If the study is stopped, the file tells how a new run was begun.
  teams.all.agree([&] {
    if (file != nullptr && !has_sampled && stored_rows_.empty()) file->commit();
  });
  const Stopwatch watch;
  claim_memory(plan.methods);
  CoupledSolvers solvers = ensemble_solvers_.for_pairs(plan.methods, goal_.window, teams.team);
  BiasStudy study;
  try {
    study = solve_pairs(plan.study, solvers, plan.members, layout_.outputs(), plan.methods[0].has_fine_map,
                        teams);
  } catch (const Stopped&) {
    if (file != nullptr) file->state.finished = false;
    if (has_sampled) commit(teams, file, report);
    throw;
  }
  ensemble_solvers_.release_unplanned();
  claim_memory();
  report.seconds["bias"] += watch.seconds();
  if (file == nullptr) return true;
  file->state.bias_study = std::move(study);
  file->state.seconds += watch.seconds();
  return true;
}

/// Collective.
void EnsembleJob::commit(const Teams& teams, EnsembleFile* file, Report& report) const {
  const PhaseTimer timer(report.seconds, "write");
  teams.all.agree([&] {
    if (file == nullptr) return;
    file->commit();
    file->describe_for_paraview(input_.warn);
  });
}

/// Collective. A run goes on after it has added a mesh, or learnt more of its bias.
void EnsembleJob::sample(const Teams& teams, std::vector<CoupledSolvers>& levels, EnsembleFile* file,
                         bool may_refine, Report& report) {
  study_bias(teams, file, report, false);
  EnsembleOptions options{.loop = input_.loop_options(), .warn = input_.warn, .leaves_last_commit = true};
  for (bool goes_on = true; goes_on; options.is_resumed = true) {
    const std::optional<SamplingPlan> finer = may_refine ? finer_plan() : std::nullopt;
    goal_.finer_pilot_cost.reset();
    if (finer) {
      const PlannedLevel& level = finer->levels.back();
      goal_.finer_pilot_cost =
          level.cost * static_cast<double>(level.batch_size * goal_.pilot_samples.value_or(level.pilot));
    }
    const bool refines = run_ensemble(layout_, goal_, teams, levels, options, file, report.seconds);
    // The samples may have claimed its memory since.
    if (refines && finer && finer_plan()) {
      layout_.plan = *finer;
      claim_memory();
      if (file != nullptr) file->state.grow(layout_.plan);
      announce(fmt::format("the mesh's error asks for the level {}", layout_.plan.methods.back().name));
      levels.push_back(ensemble_solvers_.for_level(layout_.level_count() - 1, teams.team));
    }
    goes_on = refines || study_bias(teams, file, report, true);
  }
  commit(teams, file, report);
}

void EnsembleJob::run(Report& report) {
  const Teams teams(input_.world, team_size_);
  counted_bytes_ = solver_bytes({});
  const PlanRequest& request = planner_.request();
  const bool chooses = request.chooses_levels && !has_stored_plan_;
  if (chooses) choose_levels(teams, report);
  if (has_automatic_levels(input_.deck)) {
    const char* remark = !request.chooses_levels ? ", since no tolerance is given"
                         : request.uses_sobol    ? ", with Sobol' points"
                                                 : "";
    announce(
        fmt::format("ensemble.levels = auto chose {}{}", join(layout_.plan.method_names(), " "), remark));
  }
  const Stopwatch setup;
  ensemble_solvers_.release_unplanned();
  std::vector<CoupledSolvers> levels;
  for (Index level = 0; level < layout_.level_count(); ++level)
    levels.push_back(ensemble_solvers_.for_level(level, teams.team));
  layout_.parameters = levels.back().parameter_names();
  std::optional<EnsembleFile> file;
  Index open_parts = 0;
  teams.all.agree([&] {
    if (!teams.all.is_root()) return;
    for (std::size_t k = 0; k < cases_.size(); ++k) {
      if (!varying_supplies(cases_[k].problem, cases_[k].on_cells).empty()) continue;
      const Budget terms = prescribed_terms(cases_[k].domain, cases_[k].problem);
      layout_.cases[k].supplies = {terms[0].second, terms[1].second};
    }
    if (!continues()) forget_parts(input_.output);
    file.emplace(open_file());
    if (goal_.parts > 0) open_parts = absorb_parts(*file);
  });
  if (file && chooses) file->state.seconds += report.seconds["survey"];
  report.seconds["setup"] = setup.seconds();

  // Parts that are still open have the plan as it is.
  sample(teams, levels, file ? &*file : nullptr, !is_allotted_ && !teams.all.any(open_parts > 0), report);

  report.seconds.merge(ensemble_solvers_.phase_seconds());
  teams.all.agree([&] {
    if (file && goal_.parts > 0 && open_parts == 0) open_parts = allot_parts(*file, goal_);
  });
  if (!file) return;
  // A part may lack whole levels, and so has no estimate to show.
  if (is_allotted_) return announce("this part is finished, and can be merged");
  // A goal that is left to parts is not missed.
  conclude(*file, open_parts > 0 ? EnsembleGoal() : goal_, report.results);
  if (goal_.parts > 0) report.results["open_parts"] = open_parts;
  if (open_parts > 0) {
    if (goal_.has_tolerance()) report.results["tolerance_reached"] = false;
    announce(fmt::format("\nnot finished: {} of the parts in parts/allotted {} yet to run", open_parts,
                         open_parts == 1 ? "is" : "are"));
  }
  if (!request.is_multilevel) report.chosen["ensemble.methods"] = names_of(solvers_.methods());
  report.results["teams"] = teams.count;
  field_.describe(report.results["field"]);
  if (!methods_.has_unused_network()) solvers_.describe(report.results);
}

}  // namespace nnlod
