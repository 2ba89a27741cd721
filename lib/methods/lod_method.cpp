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

/// About the patches that its probes and the edges of its boxes need.
double region_patches(const Mesh& mesh, const Problem& problem) {
  double count = 0;
  for (const Region& region : problem.regions) {
    const Point low = mesh.position_in_elements(region.low), high = mesh.position_in_elements(region.high);
    double all = 1, inner = 1;
    for (int axis = 0; axis < mesh.dim; ++axis) {
      all *= high[axis] - low[axis] + 1;
      inner *= std::max(high[axis] - low[axis] - 3, 0.0);
    }
    count += all - inner;
  }
  return count;
}

/// What the problems in time add to the local matrices, of which so many are exact.
double history_seconds(const MethodTask& task, Index exact_patches, bool is_network) {
  if (!task.problems.at(0).history) return 0;
  const Discretization& own = task.discretization;
  const auto elements = static_cast<double>(own.mesh.elements().count());
  const double exact = patch_seconds(own, task.path, false);
  Discretization quick = own;
  if (is_network) quick.mesh.refine = PointCorrectors::quickest_refine(own);
  const bool in_lanes = quick.mesh.refine < PointCorrectors::quick_refine(own);
  const double point = (in_lanes ? lane_patch : lone_patch) * patch_seconds(quick, task.path, in_lanes);
  // A region whose patch meets a site's special cells takes the fine mesh.
  const double on_site =
      static_cast<double>(std::ranges::count(patch_kinds(own), PatchKind::exact)) / elements;
  double seconds = 0;
  for (const Problem& problem : task.problems) {
    const MarchingCost cost = marching_cost(own, problem);
    const double regions = region_patches(own.mesh, problem);
    const double wells = is_network ? static_cast<double>(problem.wells.size()) : 0;
    const double points = regions * std::lerp(point, lone_patch * exact, on_site) + wells * point;
    // Many patches share their elements.
    seconds += cost.seconds + load_share * cost.members * exact * static_cast<double>(exact_patches) +
               std::min(points, std::max(point, exact) * elements);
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
  return coarse_bytes(task, team_size) + forms * exact_source_bytes(own, task.path);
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

double coarse_bytes(const MethodTask& task, int team_size) {
  const Discretization& own = task.discretization;
  double bytes = coarse_solver_bytes(own, team_size);
  if (task.hardness && task.hardness->is_sharp && coarse_method(own) != CoarseMethod::sparse)
    bytes += CoarseOperator::sparse_bytes(own, team_size);
  for (const Problem& problem : task.problems)
    bytes += problem.history ? marching_cost(own, problem).bytes : 0;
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
