#include "training/payback.hpp"

#include <cmath>

#include "lod/coarse_solver.hpp"
#include "lod/exact_source.hpp"
#include "observe/projected_fem.hpp"

namespace nnlod {
namespace {

constexpr double timing_seconds = 0.03;
constexpr double long_call_seconds = 1;
constexpr Index most_timed_patches = 1024;

/// The mean time of a call. The first one also sets up, so it counts only if it is long.
template <class Work>
double seconds_of(const Work& work) {
  double start = processor_seconds();
  work();
  if (const double first = processor_seconds() - start; first > long_call_seconds) return first;
  start = processor_seconds();
  int calls = 0;
  for (; calls == 0 || processor_seconds() - start < timing_seconds; ++calls) work();
  return (processor_seconds() - start) / calls;
}

double patch_seconds(const Discretization& discretization, const Medium& medium) {
  const Range elements{0, std::min(discretization.mesh.elements().count(), most_timed_patches)};
  std::vector<double> rows(elements.size() * discretization.row_length());
  const std::unique_ptr<ExactSource> source = make_exact_source(discretization);
  return seconds_of([&] { source->compute(medium, elements, rows); }) / static_cast<double>(elements.size());
}

std::string time_text(double seconds) {
  if (seconds < 0.9995) return fmt::format("{:.3g} ms", 1e3 * seconds);
  return seconds < 100 ? fmt::format("{:.3g} s", seconds) : fmt::format("{:.0f} s", seconds);
}

}  // namespace

std::optional<Index> Payback::samples() const {
  const double count = (data_seconds + training_seconds) / (fem_seconds - nn_seconds);
  if (nn_seconds >= fem_seconds || !std::isfinite(count)) return {};
  return static_cast<Index>(std::ceil(count));
}

std::string Payback::text() const {
  const std::string times =
      fmt::format("a sample takes {} by nn and {} by fem", time_text(nn_seconds), time_text(fem_seconds));
  if (nn_seconds >= fem_seconds) return times + ", so the data and training will never pay";
  const std::optional<Index> count = samples();
  if (!count) return times + "; the model does not record what its data and training took";
  if (*count == 0) return times + "; a shipped model pays from the first sample";
  return fmt::format("{}; the data ({}) and training ({}) have paid after {} samples", times,
                     time_text(data_seconds), time_text(training_seconds), *count);
}

Payback measure_payback(const Discretization& discretization, const Problem& problem, const Medium& medium,
                        std::unique_ptr<LocalMatrixSource> network, const TrainingCost& cost) {
  const auto sample_seconds = [&](std::unique_ptr<SampleSolver> solver) {
    return seconds_of([&] { solver->solve(medium, Detail::coarse); });
  };
  const std::vector problems{problem};
  Payback payback{.data_seconds = std::isnan(cost.seconds) ? cost.seconds : 0,
                  .training_seconds = cost.seconds};
  payback.nn_seconds = sample_seconds(
      std::make_unique<CoarseSolver>(discretization, problems, std::move(network), Comm::self()));
  payback.fem_seconds =
      sample_seconds(make_fine_solver(discretization, discretization.interpolation, problems, Comm::self()));
  if (cost.data_patches > 0)
    payback.data_seconds = static_cast<double>(cost.data_patches) * patch_seconds(discretization, medium);
  return payback;
}

double payback_bytes(const Discretization& discretization) {
  return std::max({projected_fem_bytes(discretization, 1, false, 1), coarse_solver_bytes(discretization, 1),
                   exact_source_bytes(discretization, PatchPath::automatic)});
}

}  // namespace nnlod
