#include "jobs/automatic_levels.hpp"

#include <cmath>

#include "estimate/survey.hpp"
#include "field/blocks.hpp"

namespace nnlod {
namespace {

/// A candidate costs at most this share of the last level.
constexpr double dearest_level = 0.5;
constexpr double dearest_network = 0.25;
/// Merging stops once the longest axis has no more blocks than this.
constexpr int fewest_blocks = 4;
/// A candidate is surveyed for about the time of one sample of the last level, within these limits.
constexpr Index fewest_surveyed = 8;
constexpr Index most_surveyed = 128;
constexpr double shortest_survey = 0.01;
constexpr double survey_share_of_budget = 1.0 / 3;
/// Sobol' points are taken to cut the first level's variance by the root of their number, down to this.
constexpr double least_sobol_share = 0.05;

class LevelChooser {
 public:
  LevelChooser(const EnsemblePlanner& planner, EnsembleSolvers& solvers, const EnsembleLayout& layout,
               const EnsembleGoal& goal, const Teams& teams)
      : planner_(planner),
        solvers_(solvers),
        names_(layout.plan.method_names()),
        goal_(goal),
        teams_(teams),
        has_fine_maps_(layout.times.empty() || std::ranges::any_of(goal.targets, &Target::is_fine_solution)),
        survey_(layout, std::ssize(names_), has_fine_maps_) {}

  LevelChoice choose() {
    for (Index candidate = 0; candidate < std::ssize(names_) && names_.size() > 1; ++candidate)
      solve(candidate, in_groups(candidate, {0, survey_count(candidate)}));
    const auto is_learned = [&](const std::string& name) { return planner_.method(name).kind->needs_model; };
    const Index network = std::ranges::find_if(names_, is_learned) - names_.begin();
    std::vector<Index> chain = chain_without(-1);
    std::string about_network = network < std::ssize(names_) ? "other levels reach the target sooner"
                                                             : "it costs too much beside " + names_.back();
    if (const auto level = std::ranges::find(chain, network); level != chain.end()) {
      const std::vector<Index> others = chain_without(network);
      about_network = doubt_about(network, level[1]);
      if (!about_network.empty()) chain = others;
    }
    std::vector<std::string> chosen(chain.size());
    std::ranges::transform(chain, chosen.begin(), [&](Index level) { return names_[level]; });
    LevelChoice choice{planner_.plan(chosen), about_network};
    const std::vector<std::vector<double>> weights = chain_weights(survey_, goal_, chain);
    for (std::size_t level = 0; level < chain.size(); ++level)
      choice.plan.methods[level].weights = weights[level];
    if (planner_.request().chooses_mesh) choice.plan = planner_.refined(choice.plan);
    return choice;
  }

 private:
  Index survey_count(Index candidate) const {
    const double count = std::max(planner_.seconds(names_.back()), shortest_survey) /
                         (planner_.seconds(names_[candidate]) + planner_.field_seconds());
    return std::clamp(round_up(static_cast<Index>(count), nominal_lanes), fewest_surveyed, most_surveyed);
  }

  std::vector<Range> in_groups(Index candidate, Range samples) const {
    const Index size =
        planner_.in_lanes(names_[candidate]) || survey_count(candidate) == most_surveyed ? nominal_lanes : 1;
    std::vector<Range> groups;
    for (Index first = samples.begin; first < samples.end; first += size)
      groups.push_back({first, first + size});
    return groups;
  }

  bool is_late() const {
    return watch_.seconds() > survey_share_of_budget * goal_.time_budget.value_or(INFINITY);
  }

  void solve(Index candidate, const std::vector<Range>& samples) {
    if (teams_.all.any(is_late())) return;
    CoupledSolvers solver = solvers_.for_survey(names_[candidate], has_fine_maps_, goal_.window, teams_.team);
    survey_.solve(candidate, solver, samples, teams_, [this] { return is_late(); });
  }

  std::vector<Index> chain_without(Index excluded) const {
    return cheapest_chain(survey_, goal_, [&](Index coarse, Index fine) -> double {
      if (fine == excluded || (coarse >= 0 && coarse == excluded)) return INFINITY;
      std::vector<std::string> pair{names_[fine]};
      if (coarse >= 0) pair.insert(pair.begin(), names_[coarse]);
      const Index batch = planner_.batch_size(pair, planner_.request().reference.name(), coarse < 0);
      const double share = std::max(least_sobol_share, 1 / std::sqrt(static_cast<double>(batch)));
      return planner_.seconds(pair, batch) * (coarse < 0 && planner_.request().uses_sobol ? share : 1);
    });
  }

  /// A network that is far off on one field in a hundred would pass the few samples of the level above it,
  /// and that level's interval would miss. So it is run beside a cheap level on many fields, and the level
  /// above solves those on which the two differ most.
  std::string doubt_about(Index network, Index above) {
    const Index reference = network > 0 ? network - 1 : network + 1;
    const Index first_samples = survey_count(above);
    for (const Index candidate : {network, reference})
      solve(candidate, in_groups(candidate, {survey_count(candidate), Survey::most_samples}));
    solve(above, worst_samples(survey_, network, reference));
    if (teams_.all.any(is_late())) return "ensemble.time_budget leaves no time to check it";
    const bool errs = has_rare_errors(survey_, network, above, first_samples, Survey::most_samples);
    return errs ? "it is far off on some fields" : "";
  }

  const EnsemblePlanner& planner_;
  EnsembleSolvers& solvers_;
  std::vector<std::string> names_;
  const EnsembleGoal& goal_;
  const Teams& teams_;
  /// A history's would cost the cheap candidates many times their solves.
  bool has_fine_maps_;
  Survey survey_;
  Stopwatch watch_;
};

}  // namespace

std::vector<std::string> candidate_levels(const EnsemblePlanner& planner, const Mesh& mesh,
                                          const std::vector<Method>& offered, bool merges_cells) {
  Method last = offered.back();
  if (planner.request().chooses_mesh) last.refine = 1;
  std::vector<Method> candidates;
  for (int factor = 1;
       factor == 1 || std::ranges::max(merged(mesh.cells(), factor / 2).extent) > fewest_blocks;
       factor *= 2) {
    // By cells, that of 1 would be the method itself at refine = 1.
    if (last.kind->has_cells && factor == 1) {
      candidates.push_back({last.kind, 1});
      continue;
    }
    if (merges_cells && last.kind->merges_cells) candidates.push_back({last.kind, 1, factor});
  }
  for (int refine = 2; 2 * refine <= last.refine.value_or(mesh.refine); refine *= 2)
    candidates.push_back({last.kind, refine});
  candidates.insert(candidates.end(), offered.begin(), offered.end() - 1);
  std::vector<std::string> names;
  for (const Method& candidate : candidates) {
    const double dearest = candidate.kind->needs_model ? dearest_network : dearest_level;
    if (planner.seconds(candidate.name()) <= dearest * planner.seconds(last.name()))
      names.push_back(candidate.name());
  }
  std::ranges::stable_sort(names, {}, [&](const std::string& name) { return planner.seconds(name); });
  names.push_back(last.name());
  return names;
}

LevelChoice choose_levels(const EnsemblePlanner& planner, EnsembleSolvers& solvers,
                          const EnsembleLayout& layout, const EnsembleGoal& goal, const Teams& teams) {
  return LevelChooser(planner, solvers, layout, goal, teams).choose();
}

}  // namespace nnlod
