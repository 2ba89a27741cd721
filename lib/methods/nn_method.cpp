#include "methods/nn_method.hpp"

#include <algorithm>

#include "lod/base_source.hpp"
#include "lod/coarse_solver.hpp"
#include "methods/lod_method.hpp"
#include "surrogate/audit.hpp"
#include "surrogate/model.hpp"
#include "surrogate/quick_patches.hpp"

namespace nnlod {
namespace {

/// Whether each patch also needs PG-LOD with refine = 1.
bool has_base_solve(const Model& model) { return model.shape.architecture == Architecture::corrected; }

/// That of its best epoch, on the validation fields; 0 if it has none.
double best_loss(const TrainingHistory& history) {
  return history.best_epoch() > 0 ? history.validation_loss[history.best_epoch() - 1] : 0;
}

double nn_seconds(const MethodTask& task) {
  if (task.network == nullptr) return lod_method.seconds(task);
  const Discretization& own = task.discretization;
  const double base = has_base_solve(*task.network->model)
                          ? 0.35 * patch_seconds(base_discretization(own), PatchPath::automatic, true)
                          : 0;
  const double multiply_add = task.network->wants_bf16 ? 0.7e-11 : 1.7e-11;
  const Index quick =
      task.network->site_patches == SitePatches::quick ? std::ranges::count(quick_elements(own), true) : 0;
  const double quick_seconds = quick > 0 ? patch_seconds(base_discretization(own), task.path, false) : 0;
  return coarse_sample_seconds(task, std::ranges::count(patch_kinds(own), PatchKind::exact) - quick) +
         static_cast<double>(quick) * quick_seconds +
         static_cast<double>(own.mesh.elements().count()) *
             (multiply_add * static_cast<double>(task.network->multiply_adds) + base);
}

double nn_bytes(const MethodTask& task, int team_size, Detail /*detail*/) {
  const Discretization& own = task.discretization;
  const double coarse = coarse_bytes(task, team_size);
  if (task.network == nullptr) return coarse;
  return coarse + task.network->memory(own, ceil_div(own.mesh.elements().count(), team_size)) +
         NetworkAudit::bytes(own, task.path);
}

std::unique_ptr<LocalMatrixSource> nn_source(const MethodTask& task) {
  return task.network->source(task.discretization, task.path);
}

/// The coarse solve over a network, with its audit.
class NetworkSolver : public CoarseSolver {
 public:
  NetworkSolver(const MethodTask& task, std::unique_ptr<LocalMatrixSource> rows, const Comm& team,
                std::vector<bool> corrected)
      : CoarseSolver(task.discretization, task.problems, std::move(rows), team, std::move(corrected)),
        audit_(task.discretization, task.path, best_loss(task.network->model->history), nn_seconds(task),
               patch_seconds(task.discretization, task.path, true), team),
        on_alarm_(task.network->is_unchecked ? OnAlarm::refuse : OnAlarm::report) {}

  std::vector<Solution> solve(const Medium& medium, Detail detail) override {
    std::vector<Solution> solutions = CoarseSolver::solve(medium, detail);
    is_doubtful_ = any_doubtful(solutions);
    return solutions;
  }

  /// A doubtful sample passes for right nowhere, so it need not be refused.
  Tallies audit(const Medium& medium, Index sample) override {
    return audit_.run(medium, sample, local_matrices(), is_doubtful_ ? OnAlarm::report : on_alarm_);
  }

 private:
  NetworkAudit audit_;
  OnAlarm on_alarm_;
  bool is_doubtful_ = false;
};

std::unique_ptr<SampleSolver> nn_solver(const MethodTask& task, const Comm& team) {
  std::unique_ptr<LocalMatrixSource> rows;
  team.agree([&] { rows = nn_source(task); });
  std::vector<bool> corrected;
  for (const PatchKind kind : patch_kinds(task.discretization))
    corrected.push_back(task.discretization.source_correctors && kind != PatchKind::network);
  return std::make_unique<NetworkSolver>(task, std::move(rows), team, std::move(corrected));
}

}  // namespace

int TrainedNetwork::refine() const { return model->discretization.mesh.refine; }

double TrainedNetwork::memory(const Discretization& discretization, Index elements) const {
  const bool has_base = has_base_solve(*model);
  const double per_element =
      128 + sizeof(float) * (model->shape.features + (has_base ? discretization.row_length() : 0));
  // The weights, their packed copies and the activations.
  return 4.0 * sizeof(float) * multiply_adds + elements * per_element +
         (has_base ? base_source_bytes(discretization) : 0) +
         (outside_range == OutsideRange::exact || !discretization.site.is_plain() ||
                  discretization.mesh.has_narrow_elements()
              ? exact_source_bytes(discretization, PatchPath::automatic)
              : 0);
}

std::unique_ptr<LocalMatrixSource> TrainedNetwork::source(const Discretization& discretization,
                                                          PatchPath path) const {
  return make_network_source(model, discretization, outside_range, path, precision, site_patches);
}

const MethodKind nn_method{.name = "nn",
                           .has_fine_solution = false,
                           .needs_model = true,
                           .takes_tensor = false,
                           .remedy = "use lod, or train on such fields",
                           .require = require_coarse_options,
                           .seconds = nn_seconds,
                           .bytes = nn_bytes,
                           .solver = nn_solver,
                           .source = nn_source};

}  // namespace nnlod
