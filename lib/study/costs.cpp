// The models of each method's memory and time.

#include <cmath>

#include "fem/fine_solver.hpp"
#include "lod/base_source.hpp"
#include "study/solvers.hpp"
#include "surrogate/site_patches.hpp"

namespace nnlod {
namespace {

/// The operations of a nested dissection of a box of cells, up to a factor.
double dissection_work(const Box& cells) {
  const auto count = static_cast<double>(cells.count());
  const double section = count / *std::max_element(cells.extent.begin(), cells.extent.end());
  return count * (section * section / std::max(1.0, std::pow(count, 1.0 / cells.dim)) + 1);
}

// The factors are fitted to the benchmark's figures on one core.

double patch_seconds(const Discretization& discretization) {
  const Mesh& mesh = discretization.mesh;
  const Box patch{mesh.dim, discretization.patch_elements().extent * mesh.fine_per_element()};
  return static_cast<double>(mesh.elements().count()) * (4e-5 + 1.5e-10 * dissection_work(patch));
}

double network_seconds(const Discretization& discretization, const DeckModel& model) {
  return 1.3e-11 * static_cast<double>(discretization.mesh.elements().count() * model.multiply_adds()) +
         (model.has_base_solve() ? 0.3 * patch_seconds(base_discretization(discretization)) : 0);
}

double coarse_seconds(const Discretization& discretization) {
  return 1e-8 * static_cast<double>(discretization.mesh.elements().count() * discretization.row_length());
}

double summed_over(const std::vector<std::vector<std::size_t>>& groups,
                   const std::function<double(int)>& of_cases) {
  double sum = 0;
  for (const auto& group : groups) sum += of_cases(static_cast<int>(group.size()));
  return sum;
}

}  // namespace

double Solvers::memory(const Method& method, int team_size, Detail detail) const {
  const Discretization own = method.on(discretization());
  const auto matrices = static_cast<double>(groups_.size());
  if (method.kind == Method::Kind::fem) {
    const bool is_tensor = input_.deck.has("field.tensor");
    return summed_over(groups_,
                       [&](int cases) { return fine_solver_bytes(own, cases, is_tensor, team_size); });
  }
  const int forms = detail == Detail::fine && has_tuned_form(own, path_) ? 2 : 1;
  const double source = method.kind == Method::Kind::lod ? forms * exact_source_bytes(own, path_)
                        : model_ ? model_->memory(own, ceil_div(own.mesh.elements().count(), team_size)) +
                                       NetworkAudit::bytes(own, path_)
                                 : 0;
  return matrices * (coarse_solver_bytes(own, team_size) + source);
}

double Solvers::modelled_patch_seconds(const Discretization& discretization) {
  return patch_seconds(discretization) / static_cast<double>(discretization.mesh.elements().count());
}

double Solvers::modelled_seconds(const Method& method) const {
  const Discretization own = method.on(discretization());
  const auto matrices = static_cast<double>(groups_.size());
  if (method.kind == Method::Kind::fem)
    return summed_over(groups_, [&](int cases) { return fine_solver_seconds(own.mesh, cases); });
  const bool learned = method.kind == Method::Kind::nn && model_;
  const std::vector<PatchKind> kinds = patch_kinds(own);
  const auto exact = std::ranges::count_if(kinds, [&](PatchKind kind) {
    return learned ? kind == PatchKind::exact : kind != PatchKind::inactive;
  });
  const bool is_tuned = has_tuned_form(own, path_) && !input_.deck.has("field.tensor");
  const double exact_seconds = (is_tuned ? 1 : 2) * patch_seconds(own) * static_cast<double>(exact) /
                               static_cast<double>(kinds.size());
  return matrices * (coarse_seconds(own) + exact_seconds + (learned ? network_seconds(own, *model_) : 0));
}

}  // namespace nnlod
