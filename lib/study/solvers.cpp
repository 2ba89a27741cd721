#include "study/solvers.hpp"

#include "schemes/fine_solver.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "study/keys/discretization_keys.hpp"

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
    all.resize(std::max(all.size(), group.cases.back() + 1));
    for (std::size_t i = 0; i < own.size(); ++i) all[group.cases[i]] = std::move(own[i]);
  }
  return all;
}

Tallies CaseSolver::audit(const Medium& medium, Index sample) {
  Tallies added;
  for (const Group& group : groups) {
    if (!group.audit) continue;
    const PhaseTimer timer(audit_seconds_, "audit");
    for (const auto& [name, count] : group.audit->run(medium, sample, group.coarse->local_matrices())) {
      added[name] += count;
      if (is_root_) audited_[name] += count;
    }
  }
  return added;
}

Tallies CaseSolver::summed(Tallies (SampleSolver::*figures)() const, Tallies sum) const {
  for (const Group& group : groups) {
    for (const auto& [name, value] : (*group.solver.*figures)()) sum[name] += value;
  }
  return sum;
}

Solvers::Solvers(StudyInput input, std::vector<Method> methods, std::vector<Case> cases)
    : input_(std::move(input)),
      methods_(std::move(methods)),
      cases_(std::move(cases)),
      discretization_(deck_discretization(input_.deck)),
      path_(deck_patch_path(input_.deck)) {
  discretization_.source_correctors = input_.deck.boolean("lod.source_correctors");
  for (std::size_t position = 0; position < cases_.size(); ++position) {
    const auto shared = std::ranges::find_if(groups_, [&](const auto& group) {
      return cases_[group[0]].faces == cases_[position].faces &&
             cases_[group[0]].site == cases_[position].site;
    });
    (shared == groups_.end() ? groups_.emplace_back() : *shared).push_back(position);
  }
  for (const Method& method : methods_) {
    if (method.kind == Method::Kind::fem) {
      require_fine_mesh_within_limits(method.on(discretization_).mesh);
      SparseSolver::check_options("fine");
    } else if (method.kind == Method::Kind::nn && input_.deck.has("field.tensor")) {
      throw input_.deck.error(
          "field.tensor",
          "the method nn takes no tensor per cell; use fem or lod, or a scalar field with field.anisotropy");
    } else {
      SparseSolver::check_options("coarse");
      require_patches(input_.deck, method.on(discretization_));
    }
  }
}

std::vector<std::filesystem::path> Solvers::inputs() const {
  if (!has_kind(methods_, Method::Kind::nn)) return {};
  return {model_path(input_.deck, "network.model")};
}

void Solvers::open(bool at_model_refine) {
  for (Method method : methods_) {
    if (method.kind != Method::Kind::nn) continue;
    if (!model_) model_.emplace(input_);
    if (at_model_refine && !method.refine) method.refine = model_refine();
    for (const auto& group : groups_) model_->require_fit(method.on(discretization(group[0])));
  }
}

Discretization Solvers::discretization(std::size_t position) const {
  Discretization own = discretization_;
  own.faces = cases_[position].faces;
  own.site = cases_[position].site;
  return own;
}

Settings Solvers::settings() const {
  Settings all = input_.deck.settings({"mesh", "lod.layers", "lod.interpolation", "lod.source_correctors",
                                       "field.anisotropy", "problem", "well", "case"});
  for (const Case& one : cases_) all.insert(one.files.begin(), one.files.end());
  if (model_) all.merge(model_->settings());
  return all;
}

void Solvers::describe(const Results& results) const {
  if (model_) model_->describe(results["model"]);
}

std::unique_ptr<LocalMatrixSource> Solvers::source(const Method& method, std::size_t position) const {
  const Discretization own = method.on(discretization(position));
  return method.kind == Method::Kind::nn ? model_.value().source(own, path_) : make_exact_source(own, path_);
}

std::unique_ptr<CaseSolver> Solvers::solver(const Method& method, const Comm& team) const {
  auto joined = std::make_unique<CaseSolver>(team);
  for (const std::vector<std::size_t>& positions : groups_) {
    const Discretization own = method.on(discretization(positions[0]));
    std::vector<Problem> problems(positions.size());
    for (std::size_t i = 0; i < positions.size(); ++i) problems[i] = cases_[positions[i]].problem;
    if (method.kind == Method::Kind::fem) {
      joined->groups.push_back({positions, make_fine_solver(own, problems, team)});
      continue;
    }
    std::unique_ptr<LocalMatrixSource> rows;
    team.agree([&] { rows = source(method, positions[0]); });
    const bool is_learned = method.kind == Method::Kind::nn;
    std::vector<bool> corrected;
    for (const PatchKind kind : patch_kinds(own))
      corrected.push_back(own.source_correctors && (!is_learned || kind != PatchKind::network));
    auto coarse = std::make_unique<CoarseSolver>(own, problems, std::move(rows), team, corrected);
    const CoarseSolver* view = coarse.get();
    joined->groups.push_back({positions, std::move(coarse), view});
    if (!is_learned) continue;
    joined->groups.back().audit = std::make_unique<NetworkAudit>(
        own, path_, model_.value().loss(), modelled_seconds(method) / static_cast<double>(groups_.size()),
        modelled_patch_seconds(own), team);
  }
  return joined;
}

}  // namespace nnlod
