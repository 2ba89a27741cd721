#include "methods/lod_method.hpp"

#include <algorithm>
#include <cmath>

#include "lod/coarse_history.hpp"
#include "lod/coarse_solver.hpp"
#include "solvers/linalg/sparse_solver.hpp"
#include "surrogate/site_patches.hpp"

namespace nnlod {
namespace {

/// Over those of a patch in a whole field: the seconds of a patch alone, and of one in the lanes.
constexpr double lone_patch = 8, lane_patch = 1.5;
/// Of an exact patch: what each further load adds.
constexpr double load_share = 0.08;

/// What the problems in time add to the local matrices, of which so many are exact.
double history_seconds(const MethodTask& task, Index exact_patches, bool is_network) {
  Discretization own = task.discretization;
  const double exact = patch_seconds(own, task.path, false) * static_cast<double>(exact_patches);
  if (is_network) own.mesh.refine = PointCorrectors::quickest_refine(own);
  const bool in_lanes = own.mesh.refine < PointCorrectors::quick_refine(task.discretization);
  const double point = (in_lanes ? lane_patch : lone_patch) * patch_seconds(own, task.path, in_lanes);
  double seconds = 0;
  for (const Problem& problem : task.problems) {
    if (!problem.history) continue;
    const MarchingCost cost = marching_cost(own, problem);
    const auto points = static_cast<Index>(problem.regions.size() + (is_network ? problem.wells.size() : 0));
    seconds += cost.seconds + load_share * cost.members * exact +
               point * static_cast<double>(std::min(points, own.mesh.elements().count()));
  }
  return seconds;
}

double lod_seconds(const MethodTask& task) {
  const std::vector<PatchKind> kinds = patch_kinds(task.discretization);
  return coarse_sample_seconds(task, std::ssize(kinds) - std::ranges::count(kinds, PatchKind::inactive),
                               false);
}

double lod_bytes(const MethodTask& task, int team_size, Detail detail) {
  const Discretization& own = task.discretization;
  const bool has_second_form =
      (has(detail, Detail::fine) && has_tuned_form(own, task.path)) || has(detail, Detail::regions);
  const int forms = has_second_form ? 2 : 1;
  return coarse_solver_bytes(own, team_size) + history_bytes(task) +
         forms * exact_source_bytes(own, task.path);
}

std::unique_ptr<LocalMatrixSource> lod_source(const MethodTask& task) {
  return make_exact_source(task.discretization, task.path);
}

std::unique_ptr<SampleSolver> lod_solver(const MethodTask& task, const Comm& team) {
  const Discretization& own = task.discretization;
  std::unique_ptr<LocalMatrixSource> rows;
  team.agree([&] { rows = lod_source(task); });
  return std::make_unique<CoarseSolver>(
      own, task.problems, std::move(rows), team,
      std::vector<bool>(own.mesh.elements().count(), own.source_correctors));
}

}  // namespace

void require_coarse_options(const MethodTask& task) {
  SparseSolver::check_options("coarse");
  for (const Problem& problem : task.problems) {
    if (problem.history) require_coarse_history(task.discretization, problem);
  }
}

double history_bytes(const MethodTask& task) {
  double bytes = 0;
  for (const Problem& problem : task.problems)
    bytes += problem.history ? marching_cost(task.discretization, problem).bytes : 0;
  return bytes;
}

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

double coarse_sample_seconds(const MethodTask& task, Index exact_patches, bool is_network) {
  const Discretization& own = task.discretization;
  const bool is_tuned = has_tuned_form(own, task.path) && !task.is_tensor;
  return 1e-8 * static_cast<double>(own.mesh.elements().count() * own.row_length()) +
         patch_seconds(own, task.path, is_tuned) * static_cast<double>(exact_patches) +
         history_seconds(task, exact_patches, is_network);
}

const MethodKind lod_method{.name = "lod",
                            .remedy = "raise lod.layers, or set lod.interpolation = weighted",
                            .require = require_coarse_options,
                            .seconds = lod_seconds,
                            .bytes = lod_bytes,
                            .solver = lod_solver,
                            .source = lod_source};

}  // namespace nnlod
