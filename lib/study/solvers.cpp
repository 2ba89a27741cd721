#include "study/solvers.hpp"

#include "study/keys/discretization_keys.hpp"
#include "study/model_choice.hpp"
#include "surrogate/quick_patches.hpp"

namespace nnlod {

Range CaseSolver::needed_slices() const {
  Range slices;
  for (const Group& group : groups) slices = hull(slices, group.solver->needed_slices());
  return slices;
}

std::vector<Solution> CaseSolver::solve(const Medium& medium, Detail detail) {
  std::vector<Solution> all;
  for (const Group& group : groups) {
    std::vector<Solution> own = group.solver->solve(medium, detail);
    for (Solution& one : own) one.region_refine = group.refine;
    // All cases have the same times.
    const std::size_t times = own.size() / group.cases.size();
    all.resize(std::max(all.size(), (group.cases.back() + 1) * times));
    for (std::size_t i = 0; i < own.size(); ++i)
      all[group.cases[i / times] * times + i % times] = std::move(own[i]);
  }
  return all;
}

Tallies CaseSolver::audit(const Medium& medium, Index sample) {
  Tallies added;
  for (const Group& group : groups) {
    const Stopwatch watch;
    for (const auto& [name, count] : group.solver->audit(medium, sample)) {
      added[name] += count;
      if (is_root_) audited_[name] += count;
    }
    if (!added.empty()) audit_seconds_["audit"] += watch.seconds();
  }
  return added;
}

Tallies CaseSolver::summed(Tallies (SampleSolver::*figures)() const, Tallies sum) const {
  for (const Group& group : groups) {
    for (const auto& [name, value] : (*group.solver.*figures)()) sum[name] += value;
  }
  return sum;
}

PermeabilityDetail deck_permeability(const Deck& deck) {
  return deck.boolean("problem.extrapolate") ? PermeabilityDetail::blend : PermeabilityDetail::bounds;
}

Solvers::Solvers(StudyInput input, std::vector<Method> methods, std::vector<Case> cases,
                 PermeabilityDetail permeability)
    : input_(std::move(input)),
      methods_(std::move(methods)),
      cases_(std::move(cases)),
      discretization_(deck_discretization(input_.deck)),
      path_(deck_patch_path(input_.deck)),
      permeability_(permeability) {
  discretization_.source_correctors = input_.deck.boolean("lod.source_correctors");
  for (std::size_t position = 0; position < cases_.size(); ++position) {
    const auto shared = std::ranges::find_if(groups_, [&](const auto& group) {
      return cases_[group[0]].faces == cases_[position].faces &&
             cases_[group[0]].site == cases_[position].site;
    });
    (shared == groups_.end() ? groups_.emplace_back() : *shared).push_back(position);
  }
  for (const Method& method : methods_) {
    for (const auto& group : groups_) require_statable(*method.kind, task({method.kind}, group));
    if (!method.kind->takes_tensor && input_.deck.has("field.tensor")) {
      throw input_.deck.error(
          "field.tensor",
          fmt::format(
              "the method {} takes no tensor per cell; use fem, or a scalar field with field.anisotropy",
              method.kind->name));
    }
    if (!method.kind->is_exact) require_patches(input_.deck, method.on(discretization_));
    if (!method.kind->is_exact && !method.kind->needs_model)
      require_affordable_patches(input_.deck, method.on(discretization_));
    method.kind->require(task(method, groups_[0]));
  }
}

std::vector<std::filesystem::path> Solvers::inputs() const {
  if (!any_method(methods_, &MethodKind::needs_model)) return {};
  return {model_path(with_fitting_model(input_.deck), "network.model")};
}

void Solvers::open(bool at_model_refine) {
  for (Method method : methods_) {
    if (!method.kind->needs_model) continue;
    if (!model_) model_.emplace(StudyInput{input_.world, with_fitting_model(input_.deck), input_.warn});
    model_->is_unchecked =
        model_->outside_range == OutsideRange::exact && std::ranges::none_of(methods_, [](const Method& one) {
          return !one.kind->needs_model && !one.merge;
        });
    if (at_model_refine && !method.refine) method.refine = model_refine();
    for (const auto& group : groups_) model_->require_fit(method.on(discretization(group[0])));
  }
}

Discretization Solvers::discretization(std::size_t position) const {
  Discretization own = discretization_;
  own.faces = cases_[position].faces;
  own.site = cases_[position].site;
  own.water_table = cases_[position].water_table;
  own.particles = cases_[position].particles;
  return own;
}

Settings Solvers::settings() const {
  Settings all = input_.deck.settings({"mesh", "lod.layers", "lod.interpolation", "lod.source_correctors",
                                       "field.anisotropy", "problem", "well", "case"});
  for (const Case& one : cases_) all.insert(one.files.begin(), one.files.end());
  if (!model_) return all;
  all.merge(model_->settings());
  for (const auto& group : groups_) {
    Discretization own = discretization(group[0]);
    own.mesh.refine = model_->refine();
    if (model_->site_patches == SitePatches::quick && std::ranges::count(quick_elements(own), true) > 0)
      all["network.site_patches"] = "auto";
  }
  return all;
}

void Solvers::describe(const Results& results) const {
  if (model_) model_->describe(results["model"]);
}

MethodTask Solvers::task(const Method& method, const std::vector<std::size_t>& positions) const {
  MethodTask task{method.on(discretization(positions[0])),
                  {},
                  input_.deck.has("field.tensor"),
                  path_,
                  model_ ? &*model_ : nullptr,
                  method.merge ? PermeabilityDetail::upper : permeability_,
                  method.merge.value_or(1)};
  for (const std::size_t position : positions) task.problems.push_back(cases_[position].problem);
  return task;
}

double Solvers::memory(const Method& method, int team_size, Detail detail,
                       const std::optional<Hardness>& hardness) const {
  double bytes = 0;
  for (const auto& group : groups_) {
    MethodTask own = task(method, group);
    own.hardness = hardness;
    bytes += method.kind->bytes(own, team_size, detail);
  }
  return bytes;
}

double Solvers::modelled_seconds(const Method& method) const {
  double seconds = 0;
  for (const auto& group : groups_) seconds += method.kind->seconds(task(method, group));
  return seconds;
}

std::unique_ptr<LocalMatrixSource> Solvers::source(const Method& method, std::size_t position) const {
  return method.kind->source(task(method, {position}));
}

std::unique_ptr<CaseSolver> Solvers::solver(const Method& method, const Comm& team, bool is_level) const {
  auto joined = std::make_unique<CaseSolver>(team);
  for (const auto& group : groups_) {
    MethodTask asked = task(method, group);
    asked.is_level = is_level;
    joined->groups.push_back(
        {group, method.kind->solver(asked, team), method.on(discretization_).mesh.refine});
  }
  return joined;
}

}  // namespace nnlod
