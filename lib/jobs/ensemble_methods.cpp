#include "jobs/ensemble_methods.hpp"

#include <bit>
#include <cmath>
#include <set>

#include "field/blocks.hpp"
#include "methods/levels/lane_solver.hpp"

namespace nnlod {
namespace {

/// A batch costs this share of a sample of the last level, so that the cheap levels add little to the pilot;
/// but at least so long that handing it out costs nothing.
constexpr double batch_share = 1.0 / 16;
constexpr double shortest_batch = 5e-4;
/// To reach an efficient size, it may cost this many.
constexpr double dearest_efficient_batch = 1.5;
/// A batch is the unit of work and of commits.
constexpr double longest_batch = 10;
/// The rows of a batch hold at most this many numbers, so that those of the pilot fit a small file.
constexpr Index most_batch_values = 1 << 14;
/// For a given count of samples: the batches that leave a fair error estimate; the count below which random
/// samples need no batches; and that above which a few samples more than were asked for do no harm.
constexpr Index fewest_batches = 16;
constexpr Index fewest_batched_samples = 4096;
constexpr Index most_exact_samples = 100000;
/// What Sobol' points need to gain anything on the first of the user's own levels.
constexpr Index fewest_sobol_points = 16;
/// Beyond this the factors of a lane solver leave the cache, and multigrid is as fast.
constexpr double most_lane_bytes = 1.5e8;

Index power_of_two_below(double count) {
  return static_cast<Index>(
      std::bit_floor(static_cast<std::uint64_t>(std::clamp(count, 1.0, 1.0 * most_sobol_points))));
}

std::vector<std::string> names_in(const std::vector<std::string>& names, Range some) {
  return {names.begin() + some.begin, names.begin() + some.end};
}

}  // namespace

EnsembleMethods::EnsembleMethods(const DeckField& field, const Solvers& solvers,
                                 std::vector<ObservedCase> questions, const EnsembleLayout& layout,
                                 const EnsembleGoal& goal, bool sobol)
    : field_(field),
      solvers_(solvers),
      questions_(std::move(questions)),
      layout_(layout),
      goal_(goal),
      sobol_(sobol) {}

Method EnsembleMethods::method(const std::string& name) const {
  const Method named = Method::parse_level(name);
  // A network as a level keeps the refine that it was trained for.
  const bool is_open = layout_.multilevel && named.kind->needs_model && !named.refine;
  return is_open ? Method{named.kind, solvers_.model_refine()} : named;
}

/// Lanes without a sample take their time all the same.
double EnsembleMethods::lane_seconds(const Method& method, Index batch) const {
  double sum = 0;
  for (const auto& group : solvers_.groups())
    sum += LaneSolver::modelled_seconds(merged(layout_.discretization.mesh.cells(), *method.merge),
                                        std::ssize(group));
  return sum * static_cast<double>(round_up(batch, nominal_lanes)) / static_cast<double>(batch);
}

bool EnsembleMethods::in_lanes(const std::string& name, Index batch) const {
  const Method own = method(name);
  return own.merge &&
         LaneSolver::bytes(merged(layout_.discretization.mesh.cells(), *own.merge)) < most_lane_bytes &&
         lane_seconds(own, batch) < solvers_.modelled_seconds(own);
}

double EnsembleMethods::seconds(const std::string& name, Index batch) const {
  const double reading = 2.5e-9 * static_cast<double>(layout_.reading_size());
  return reading + (in_lanes(name, batch) ? lane_seconds(method(name), batch)
                                          : solvers_.modelled_seconds(method(name)));
}

std::vector<Box> EnsembleMethods::grids(const std::vector<std::string>& names) const {
  std::vector<Box> result;
  for (const std::string& name : names) {
    if (!method(name).merge) return {};
    result.push_back(merged(layout_.discretization.mesh.cells(), *method(name).merge));
  }
  return result;
}

std::optional<double> EnsembleMethods::block_seconds(const std::vector<std::string>& names) const {
  if (grids(names).empty() || field_.sample_count()) return std::nullopt;
  const auto cost =
      BlockSampler::modelled_seconds(field_.options(), layout_.discretization.mesh, grids(names));
  const double longest_setup = std::max(0.02, 16 * solvers_.modelled_seconds(Method{}));
  return cost && cost->sample < field_seconds() && cost->setup < longest_setup ? std::optional(cost->sample)
                                                                               : std::nullopt;
}

double EnsembleMethods::seconds(const std::vector<std::string>& names, Index batch) const {
  double sum = block_seconds(names).value_or(field_seconds());
  for (const std::string& name : names) sum += seconds(name, batch);
  return sum;
}

Index EnsembleMethods::batch_size(const std::vector<std::string>& names, const std::string& last,
                                  bool is_first) const {
  if (field_.sample_count()) return 1;
  const double cost = seconds(names, nominal_lanes);
  const auto row = static_cast<double>(2 + names.size() * layout_.parts().size());
  Index batch = power_of_two_below(
      std::min(std::max(batch_share * seconds(last), shortest_batch) / cost, most_batch_values / row));
  if (in_lanes(names.back())) batch = std::max(batch, nominal_lanes);
  // A smaller batch would leave lanes idle, or read the block sampler's factor for little work.
  const Index efficient = block_seconds(names) ? samples_per_product : in_lanes(names[0]) ? nominal_lanes : 1;
  if (static_cast<double>(efficient) * cost < dearest_efficient_batch * seconds(last))
    batch = std::max(batch, std::min(efficient, power_of_two_below(most_batch_values / row)));
  const Range window = goal_.window;
  if (sobol_ && is_first && !layout_.is_automatic) {
    batch = std::max(batch, std::min(goal_.is_open_ended() ? fewest_sobol_points : most_sobol_points,
                                     power_of_two_below(longest_batch / cost)));
  }
  if (goal_.is_open_ended())
    return std::min(batch, power_of_two_below(1.0 * window.size() / goal_.pilot_samples));
  if (layout_.is_automatic && names.back() != last) return batch;
  if (!sobol_ && window.size() < fewest_batched_samples) return 1;
  batch = std::min(batch, power_of_two_below(1.0 * window.size() / fewest_batches));
  const Index dividing = std::gcd(batch, window.size());
  return window.size() > most_exact_samples && dividing < batch / nominal_lanes ? batch : dividing;
}

SamplingPlan EnsembleMethods::plan(const std::vector<std::string>& names, bool batched) const {
  EnsembleLayout result = layout_;
  static_cast<SamplingPlan&>(result) = {};
  result.methods = names;
  for (const std::string& name : names)
    result.costs.push_back(batched ? seconds(name) : solvers_.modelled_seconds(method(name)));
  result.field_cost = field_seconds();
  for (Index series = 0; series < result.series_count() && batched; ++series) {
    const std::vector<std::string> own = names_in(names, result.methods_of(series));
    result.batch_sizes.push_back(batch_size(own, names.back(), series == 0));
    result.series_costs.push_back(seconds(own, result.batch_sizes.back()));
  }
  return result;
}

double EnsembleMethods::memory(int team_size) const {
  double bytes = 0;
  std::set<LevelKey> levels;
  for (Index series = 0; series < layout_.series_count(); ++series) {
    const std::vector<std::string> names = names_in(layout_.methods, layout_.methods_of(series));
    double order = driven_modes;
    for (const Box& grid : grids(names)) order += static_cast<double>(grid.count());
    bytes += block_seconds(names) ? 2 * sizeof(double) * order * order : field_.memory(team_size);
    for (const std::string& name : names) {
      levels.emplace(name, in_lanes(name, layout_.batch_size(series)));
      // The survey fills the lanes.
      if (layout_.is_automatic) levels.emplace(name, in_lanes(name));
    }
  }
  for (const auto& [name, uses_lanes] : levels) {
    bytes += uses_lanes ? static_cast<double>(solvers_.groups().size()) * LaneSolver::bytes(grids({name})[0])
                        : solvers_.memory(method(name), team_size);
  }
  if (layout_.replaces_doubtful && std::ranges::count(layout_.methods, "fem") == 0)
    bytes += solvers_.memory(method("fem"), team_size);
  return bytes;
}

Level& EnsembleMethods::level(const std::string& name, Index batch, const Comm& team) {
  const bool uses_lanes = in_lanes(name, batch);
  std::unique_ptr<Level>& made = levels_[{name, uses_lanes}];
  if (made) return *made;
  const Method own = method(name);
  const int refine =
      !own.kind->has_fine_solution ? 0 : own.refine.value_or(layout_.discretization.mesh.refine);
  made = own.merge ? make_coarsened_level(questions_, *own.merge, uses_lanes, team)
                   : make_level(questions_, solvers_.solver(own, team), refine, team);
  return *made;
}

CoupledLevels EnsembleMethods::coupled(const std::vector<std::string>& names, Index batch, FieldStream stream,
                                       const Comm& team, bool by_blocks) {
  std::vector<CoupledLevels::Member> members;
  for (const std::string& name : names) {
    const bool has_substitute = layout_.replaces_doubtful && !method(name).kind->is_exact;
    members.push_back(
        {name, &level(name, batch, team), has_substitute ? &level("fem", batch, team) : nullptr});
  }
  const Mesh& mesh = layout_.discretization.mesh;
  if (!by_blocks) return {members, field_.source(team, stream), mesh.cells(), team};
  std::unique_ptr<BlockSampler> sampler;
  team.agree([&] { sampler = std::make_unique<BlockSampler>(field_.options(), mesh, grids(names), stream); });
  return {members, std::move(sampler), team};
}

std::vector<CoupledLevels> EnsembleMethods::series(const Comm& team) {
  std::vector<CoupledLevels> all;
  for (Index series = 0; series < layout_.series_count(); ++series) {
    FieldStream stream = layout_.multilevel ? FieldStream::level(series) : FieldStream::standard();
    if (!layout_.batch_sizes.empty()) stream.sobol_points = sobol_ ? layout_.batch_size(series) : 1;
    const std::vector<std::string> names = names_in(layout_.methods, layout_.methods_of(series));
    all.push_back(coupled(names, layout_.batch_size(series), stream, team, block_seconds(names).has_value()));
  }
  return all;
}

void EnsembleMethods::keep_only(const std::vector<std::string>& names) {
  std::erase_if(levels_,
                [&](const auto& entry) { return std::ranges::count(names, entry.first.first) == 0; });
}

PhaseSeconds EnsembleMethods::phase_seconds() const {
  PhaseSeconds all;
  for (const auto& [key, level] : levels_) {
    for (const auto& [phase, seconds] : level->solver == nullptr ? PhaseSeconds() : level->solver->seconds())
      all[fmt::format("{}.{}", key.first, phase)] = seconds;
  }
  return all;
}

}  // namespace nnlod
