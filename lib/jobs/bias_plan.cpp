#include "jobs/bias_plan.hpp"

#include <bit>

namespace nnlod {
namespace {

/// Three meshes show the order of convergence.
constexpr Index full_mesh_count = 3;
/// A difference whose deviation is as large as its mean is then known to a quarter. Counts are powers of two,
/// so that a run that grows repeats its study but seldom.
constexpr Index most_paired_samples = 16;
/// This leaves room below a quarter for setting the solvers up.
constexpr double study_share = 0.22;
/// Far below a quarter of the time that the program takes to start.
constexpr double unnoticed_study = 0.03;

/// The meshes are the power of two next below the ensemble's own and the two before it, but no coarser than
/// the cells. With a count of 2 the finest is left out.
BiasPlan methods_on(const EnsemblePlanner& planner, const EnsembleLayout& layout, Index meshes) {
  const int own = layout.discretization.mesh.refine;
  std::vector<PlannedMethod> reported;
  int finest = 1 << (full_mesh_count - 1);
  for (const Estimator& estimator : layout.plan.estimators) {
    reported.push_back(layout.plan.methods[estimator.methods.back()]);
    const int refine = planner.method(reported.back().name).refine.value_or(own);
    finest = std::max(finest, static_cast<int>(std::bit_floor(static_cast<unsigned>(refine))));
  }
  BiasPlan plan{{meshes}};
  for (int k = 0; k < meshes; ++k) {
    Method mesh = planner.request().reference;
    if (const int refine = finest >> (full_mesh_count - 1 - k); refine != own) mesh.refine = refine;
    plan.methods.push_back({mesh.name(), planner.seconds(mesh.name()), false, layout.fine_readout});
  }
  for (const PlannedMethod& method : reported) {
    plan.members.push_back(std::ranges::find(plan.methods, method.name, &PlannedMethod::name) -
                           plan.methods.begin());
    if (plan.members.back() == std::ssize(plan.methods)) plan.methods.push_back(method);
  }
  for (PlannedMethod& method : plan.methods)
    method.has_fine_map = std::ranges::any_of(reported, &PlannedMethod::has_fine_map);
  return plan;
}

}  // namespace

bool BiasPlan::is_full() const {
  return study.meshes == full_mesh_count && study.samples == most_paired_samples;
}

BiasPlan affordable_bias_plan(const EnsemblePlanner& planner, const EnsembleLayout& layout, double work,
                              Index fields,
                              const std::function<bool(const std::vector<PlannedMethod>&)>& fit) {
  for (Index meshes = full_mesh_count; meshes >= 2; --meshes) {
    BiasPlan plan = methods_on(planner, layout, meshes);
    double cost = planner.field_seconds();
    for (const PlannedMethod& method : plan.methods) cost += planner.seconds(method.name, 1);
    const double count = std::min<double>((study_share * work + unnoticed_study) / cost, most_paired_samples);
    plan.study.samples = std::min<Index>(std::bit_floor(static_cast<unsigned>(count)), fields);
    if (plan.study.samples > 0 && fit(plan.methods)) return plan;
  }
  return {};
}

}  // namespace nnlod
