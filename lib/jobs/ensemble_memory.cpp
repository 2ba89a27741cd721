// What the solvers of an EnsembleJob need, and what it claims beyond that.

#include "estimate/schedule.hpp"
#include "jobs/bias_plan.hpp"
#include "jobs/ensemble_job.hpp"
#include "schemes/fine_solver.hpp"

namespace nnlod {

/// With the study of the bias, which a run of unknown length is taken to afford on any mesh up to its own.
/// Finer meshes count only with `hardness`, and if the work that is certain affords them.
double EnsembleJob::solver_bytes(const std::optional<Hardness>& hardness) const {
  double bytes = ensemble_solvers_.memory(team_size_, hardness), work = 0;
  if (planner_.request().chooses_mesh || is_allotted_) return bytes;
  for (Index level = 0; level < layout_.level_count(); ++level) {
    Index samples = window_of(layout_, goal_, level).size();
    if (goal_.has_tolerance())
      samples = std::min(samples, pilot_of(layout_, goal_, level) * layout_.batch_size(level));
    work += layout_.plan.levels[level].cost * static_cast<double>(samples);
  }
  const auto add_study = [&](double seconds, int finest) {
    const auto is_coarse = [&](const PlannedMethod& method) {
      return planner_.method(method.name).refine.value_or(0) <= finest;
    };
    const BiasPlan plan = affordable_bias_plan(planner_, layout_, seconds, 1, [&](const auto& methods) {
      return is_within_limits(methods) && std::ranges::all_of(methods, is_coarse);
    });
    bytes = std::max(bytes, ensemble_solvers_.memory_with(plan.methods, team_size_, hardness));
  };
  add_study(goal_.is_open_ended() ? INFINITY : work, discretization_.mesh.refine);
  if (hardness)
    add_study(std::min(work, goal_.time_budget.value_or(INFINITY)), std::numeric_limits<int>::max());
  return bytes;
}

bool EnsembleJob::is_within_limits(const std::vector<PlannedMethod>& methods) const {
  try {
    for (const PlannedMethod& method : methods)
      require_fine_mesh_within_limits(Method::parse(method.name).on(discretization_).mesh);
  } catch (const InputError&) {
    return false;
  }
  return true;
}

/// Collective. Whether there is memory for these methods beside those of the plan.
bool EnsembleJob::fit(const std::vector<PlannedMethod>& further) const {
  if (!is_within_limits(further)) return false;
  const double more = ensemble_solvers_.memory_with(further, team_size_) - counted_bytes_ - claim_.bytes();
  return !input_.world.any(more > 0 && more > MemoryClaim::room());
}

void EnsembleJob::claim_memory(const std::vector<PlannedMethod>& further) {
  claim_.resize(ensemble_solvers_.memory_with(further, team_size_) - counted_bytes_);
}

}  // namespace nnlod
