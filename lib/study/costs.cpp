// The models of each method's memory and time.

#include <cmath>

#include "lod/base_source.hpp"
#include "schemes/fine_solver.hpp"
#include "study/solvers.hpp"
#include "surrogate/site_patches.hpp"

namespace nnlod {
namespace {

// The factors are fitted to benchmarks/estimates.py on one core.

/// Of one patch of the mean size.
double patch_seconds(const Discretization& discretization, PatchPath path, bool is_tuned) {
  const Mesh& mesh = discretization.mesh;
  double cells = 1, longest = 1;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    const double layers = std::min(discretization.layers, mesh.coarse[axis] - 1);
    const double edge =
        (2 * layers + 1 - layers * (layers + 1) / mesh.coarse[axis]) * mesh.fine_per_element()[axis];
    cells *= edge;
    longest = std::max(longest, edge);
  }
  const double section = cells / longest;
  const double dissection = 2.5e-7 * static_cast<double>(discretization.row_length()) +
                            2.1e-10 * cells * (section * section / std::pow(cells, 1.0 / mesh.dim) + 1);
  if (resolve_patch_path(discretization, path) == PatchPath::assembled)
    return 2.2e-6 * cells + 2 * dissection;
  return (is_tuned ? 1 : mesh.dim == 3 ? 1.2 : 2.3) * dissection;
}

double network_seconds(const Discretization& discretization, const DeckModel& model) {
  const double base = patch_seconds(base_discretization(discretization), PatchPath::automatic, true);
  // By the deck and not the processor, so that every machine allots and audits the same samples.
  const double multiply_add = model.wants_bf16() ? 0.7e-11 : 1.7e-11;
  return static_cast<double>(discretization.mesh.elements().count()) *
         (multiply_add * static_cast<double>(model.multiply_adds()) +
          (model.has_base_solve() ? 0.6 * base : 0));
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

double Solvers::modelled_patch_seconds(const Discretization& discretization) const {
  return patch_seconds(discretization, path_, true);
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
  const double exact_seconds = patch_seconds(own, path_, is_tuned) * static_cast<double>(exact);
  return matrices * (coarse_seconds(own) + exact_seconds + (learned ? network_seconds(own, *model_) : 0));
}

}  // namespace nnlod
