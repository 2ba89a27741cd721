#include "jobs/ensemble_planner.hpp"

#include <bit>
#include <cmath>

#include "estimate/coupled_solvers.hpp"
#include "estimate/schedule.hpp"
#include "field/blocks.hpp"
#include "field/lognormal_field.hpp"
#include "jobs/field_order.hpp"
#include "methods/levels/lane_solver.hpp"
#include "study/solution_outputs.hpp"

namespace nnlod {
namespace {

/// A batch costs this share of a sample of the last level, so that the cheap levels add little to the pilot;
/// but at least so long that handing it out costs nothing.
constexpr double batch_share = 1.0 / 16;
constexpr double shortest_batch = 5e-4;
/// To reach an efficient size, it may cost this many samples of the last level.
constexpr double dearest_efficient_batch = 1.5;
/// Sobol' points gain most on the first chosen level, and the more the larger a batch is. One may cost this
/// many samples of the last level.
constexpr double dearest_sobol_batch = 0.75;
/// A batch is the unit of work and of commits, so a signal or a crash may lose this many seconds.
constexpr double longest_batch = 10;
/// The rows of a batch hold at most this many numbers, so that those of the pilot fit a small file.
constexpr double most_batch_values = 1 << 14;
/// The error comes from the spread between the batches. With 16, Student's t widens the interval by 9%.
constexpr Index fewest_batches = 16;
/// Fewer random samples than this are quick to hand out alone, and each then adds a degree of freedom.
constexpr Index fewest_batched_samples = 4096;
/// Above this count, a batch more than was asked for adds at most 4%.
constexpr Index most_exact_samples = 100000;
/// What Sobol' points need to gain anything on the first of the user's own levels.
constexpr Index fewest_sobol_points = 16;
/// Beyond this the factors of a lane solver leave the cache, and multigrid is as fast.
constexpr double most_lane_bytes = 3e8;
/// To compute one output value and add it to the moments.
constexpr double seconds_per_value = 2.5e-9;
/// A map that no tolerance bounds may add this share to a level's solve.
constexpr double dearest_map = 1.0 / 16;
/// A block sampler may take as long to set up as half the last level's pilot, or a time too short to notice.
constexpr double setup_in_samples = 16;
constexpr double unnoticed_setup = 0.02;
/// What a field takes however small it is.
constexpr double least_field_seconds = 8e-6;

/// The pilot of a chosen level ends after this time, so that it does not rule the cost of a loose tolerance.
/// But it takes 8 batches, with which Student's t widens an interval by a fifth; or 4, if each takes a
/// second.
constexpr double pilot_seconds = 0.05;
constexpr Index shortest_pilot = 8;
constexpr double dear_batch = 1;
/// Between sharply different facies, a rare arrangement may carry much of a mean. The levels up to the first
/// that resolves the cells look for one for this long, but no longer than until an unseen one, of a chance of
/// 3 / n, could move a mean by 1%; and until the rarest facies should have come this often to any one cell.
constexpr double path_search_seconds = 1;
constexpr double samples_per_contrast = 300;
constexpr double sightings_of_a_facies = 5;

double facies_contrast(const FieldOptions& options) {
  if (options.kind != FieldKind::mixture) return 1;
  const auto [least, largest] = std::ranges::minmax(
      options.components, {}, [](const MixtureComponent& one) { return one.moments.mean; });
  return std::exp(largest.moments.mean - least.moments.mean);
}

double rarest_share(const FieldOptions& options) {
  double sum = 0, least = INFINITY;
  for (const MixtureComponent& component : options.components) {
    sum += component.weight;
    if (component.weight > 0) least = std::min(least, component.weight);
  }
  return least / sum;
}

Index power_of_two_below(double count) {
  return static_cast<Index>(
      std::bit_floor(static_cast<std::uint64_t>(std::clamp(count, 1.0, 1.0 * most_sobol_points))));
}

}  // namespace

Method EnsemblePlanner::method(const std::string& name) const {
  const Method named = Method::parse_level(name);
  // A network as a level keeps the refine that it was trained for.
  const bool is_open = request_.is_multilevel && named.kind->needs_model && !named.refine;
  return is_open ? Method{named.kind, solvers_.model_refine()} : named;
}

/// Lanes without a sample take their time all the same.
double EnsemblePlanner::lane_seconds(const Method& method, Index batch) const {
  double sum = 0;
  for (const auto& group : solvers_.groups())
    sum += LaneSolver::modelled_seconds(merged(layout_.discretization.mesh.cells(), *method.merge),
                                        std::ssize(group));
  return sum * static_cast<double>(round_up(batch, nominal_lanes)) / static_cast<double>(batch);
}

bool EnsemblePlanner::in_lanes(const std::string& name, Index batch) const {
  const Method own = method(name);
  return is_on_blocks(own) && layout_.times.empty() &&
         LaneSolver::bytes(merged(layout_.discretization.mesh.cells(), *own.merge)) < most_lane_bytes &&
         lane_seconds(own, batch) < solvers_.modelled_seconds(own);
}

double EnsemblePlanner::solve_seconds(const std::string& name, Index batch) const {
  const Method own = method(name);
  if (in_lanes(name, batch)) return lane_seconds(own, batch);
  // Means over blocks lose the jumps that make a medium hard.
  return solvers_.modelled_seconds(own) *
         (own.kind->is_exact && own.merge.value_or(1) == 1 ? medium_cost_ : 1);
}

/// On the cheapest levels, the map on the cells' nodes would cost many times the solve. Its estimate then
/// starts at a later level.
bool EnsemblePlanner::affords_fine_map(const std::string& name) const {
  if (!layout_.fine_readout) return false;
  if (!request_.chooses_levels || (!method(name).merge && method(name).kind->is_exact) ||
      std::ranges::any_of(goal_.targets, &Target::is_fine_solution))
    return true;
  const auto values = static_cast<double>(layout_.vector_size(true) - layout_.vector_size(false));
  return seconds_per_value * values < dearest_map * solve_seconds(name, nominal_lanes);
}

double EnsemblePlanner::seconds(const std::string& name, Index batch) const {
  return seconds_per_value * static_cast<double>(layout_.vector_size(affords_fine_map(name))) +
         solve_seconds(name, batch);
}

std::vector<Box> EnsemblePlanner::grids(const std::vector<std::string>& names) const {
  std::vector<Box> result;
  for (const std::string& name : names) {
    const Method own = method(name);
    if (!is_on_blocks(own)) return {};
    result.push_back(merged(layout_.discretization.mesh.cells(), own.merge.value()));
  }
  return result;
}

/// Whether all blocks are whole cubes of those of the last method.
bool EnsemblePlanner::has_nested_blocks(const std::vector<std::string>& names) const {
  const Box cells = layout_.discretization.mesh.cells();
  return std::ranges::all_of(names, [&](const std::string& name) {
    const int merge = method(name).merge.value();
    return merge % method(names.back()).merge.value() == 0 &&
           merged(cells, merge).count() * Box::cube(cells.dim, merge).count() == cells.count();
  });
}

/// A factor goes first, since Sobol' points do more on its cosines than on the waves of a larger period.
/// Listed levels have just the two plain samplers, so that their deck fixes their samples in every version.
EnsemblePlanner::Drawing EnsemblePlanner::drawing(const std::vector<std::string>& names) const {
  const Mesh& mesh = layout_.discretization.mesh;
  const Drawing whole{Sampler::field, field_seconds()};
  if (grids(names).empty() || field_.sample_count()) return whole;
  const bool mirrors =
      request_.chooses_levels && BlockSampler::can_mirror(field_.options(), mesh, grids(names));
  const auto cost = BlockSampler::modelled_seconds(field_.options(), mesh, grids(names), mirrors);
  const double longest_setup =
      std::max(unnoticed_setup, setup_in_samples * solvers_.modelled_seconds(request_.reference));
  if (cost && cost->sample < whole.seconds && cost->setup < longest_setup)
    return {mirrors ? Sampler::mirrored_block_means : Sampler::block_means, cost->sample};
  const auto block = static_cast<double>(Box::cube(mesh.dim, method(names.back()).merge.value()).count());
  if (!request_.chooses_levels || block == 1 || !has_stationary_blocks(field_.options()) ||
      !has_nested_blocks(names))
    return whole;
  return {Sampler::block_field, std::min(whole.seconds, least_field_seconds + whole.seconds / block)};
}

double EnsemblePlanner::seconds(const std::vector<std::string>& names, Index batch) const {
  double sum = drawing(names).seconds;
  for (const std::string& name : names) sum += seconds(name, batch);
  return sum;
}

/// The size that suits the solvers, and costs about this share of a sample of the last level. It is a power
/// of two, as Sobol' points need.
Index EnsemblePlanner::efficient_batch(const std::vector<std::string>& names, const std::string& last,
                                       double share) const {
  const double cost = seconds(names, nominal_lanes);
  const auto row = static_cast<double>(2 + std::ssize(names) * layout_.output_count());
  const Index largest =
      power_of_two_below(most_batch_values * static_cast<double>(room_for_times(layout_)) / row);
  Index batch = std::min(largest, power_of_two_below(std::max(share * seconds(last), shortest_batch) / cost));
  if (in_lanes(names.back())) batch = std::max(batch, nominal_lanes);
  // A smaller batch would leave lanes idle, or read the block sampler's factor for little work.
  const Index filling = uses_factor(drawing(names).sampler) ? samples_per_product
                        : in_lanes(names[0])                ? nominal_lanes
                                                            : 1;
  const bool affords_it = static_cast<double>(filling) * cost < dearest_efficient_batch * seconds(last);
  return affords_it ? std::max(batch, std::min(filling, largest)) : batch;
}

/// For a given count of samples: a size that leaves enough batches for an error, and divides the count,
/// unless that would leave the lanes of a long run idle.
Index EnsemblePlanner::batch_of_count(Index largest) const {
  const Index count = goal_.window.size();
  if (!request_.uses_sobol && count < fewest_batched_samples) return 1;
  const Index batch = std::min(largest, power_of_two_below(static_cast<double>(count) / fewest_batches));
  const Index dividing = std::gcd(batch, count);
  return count > most_exact_samples && dividing < batch / nominal_lanes ? batch : dividing;
}

Index EnsemblePlanner::batch_size(const std::vector<std::string>& names, const std::string& last,
                                  bool is_first) const {
  if (field_.sample_count()) return 1;
  const bool is_widened = request_.uses_sobol && is_first && request_.chooses_levels && goal_.is_open_ended();
  Index batch = efficient_batch(names, last, is_widened ? dearest_sobol_batch : batch_share);
  // The user's own first level may be costly. With a count, its Sobol' points are as many as that allows.
  if (request_.uses_sobol && is_first && !request_.chooses_levels) {
    batch = std::max(batch, std::min(goal_.is_open_ended() ? fewest_sobol_points : most_sobol_points,
                                     power_of_two_below(longest_batch / seconds(names, nominal_lanes))));
  }
  // A cap must leave room for the pilot.
  if (goal_.is_open_ended())
    return std::min(
        batch, power_of_two_below(1.0 * goal_.window.size() / goal_.pilot_samples.value_or(usual_pilot)));
  // Of chosen levels, only the last has the count.
  return request_.chooses_levels && names.back() != last ? batch : batch_of_count(batch);
}

Index EnsemblePlanner::pilot(const PlannedLevel& level, bool looks_for_paths) const {
  const auto batch = static_cast<double>(level.batch_size);
  const double cost = level.cost * batch;
  const Index shortest = !request_.chooses_levels ? usual_pilot
                         : cost > dear_batch      ? shortest_pilot / 2
                                                  : shortest_pilot;
  const Index usual = std::clamp(static_cast<Index>(pilot_seconds / cost), shortest, usual_pilot);
  const double contrast = facies_contrast(field_.options());
  if (!looks_for_paths || contrast < sharp_contrast) return usual;
  const double searched = std::min(
      std::max(path_search_seconds / level.cost, sightings_of_a_facies / rarest_share(field_.options())),
      samples_per_contrast * contrast);
  return std::max(usual, static_cast<Index>(searched / batch));
}

std::vector<PlannedMethod> EnsemblePlanner::planned_methods(const std::vector<std::string>& names) const {
  std::vector<PlannedMethod> methods(names.size());
  for (Index k = std::ssize(names); k-- > 0;) {
    const MethodKind& kind = *method(names[k]).kind;
    // A coarse solution on the cells' nodes is no fine one, but serves as well as a level below one.
    const bool is_corrected = request_.is_multilevel && k + 1 < std::ssize(names);
    const bool has_use =
        is_corrected ? methods[k + 1].has_fine_map : gives_fine(kind, solvers_.cases()[0].problem);
    methods[k] = {names[k], seconds(names[k]), !kind.is_exact, layout_.fine_readout,
                  has_use && affords_fine_map(names[k])};
  }
  return methods;
}

SamplingPlan EnsemblePlanner::plan(const std::vector<std::string>& names) const {
  SamplingPlan plan = request_.is_multilevel ? SamplingPlan::telescoping(planned_methods(names))
                                             : SamplingPlan::side_by_side(planned_methods(names));
  plan.field_cost = field_seconds();
  plan.medium_cost = medium_cost_;
  plan.bounds_bias = request_.bounds_bias;
  plan.shares_fields = field_.sample_count() && (plan.levels.size() > 1 || request_.chooses_mesh);
  plan.contrast = facies_contrast(field_.options());
  // Only Sobol' points and merged cells gain from batches. Without them, sample k is that of `solve`, and
  // takes its turn in a cycle of parameters.
  const bool gains_from_batches =
      request_.uses_sobol || request_.chooses_levels ||
      std::ranges::any_of(names, [&](const std::string& name) { return method(name).merge.has_value(); });
  // The deck's mesh stands for those that are yet to be chosen.
  const std::string last = request_.chooses_mesh ? request_.reference.name() : names.back();
  bool has_resolved_cells = false;
  for (PlannedLevel& level : plan.levels) {
    const std::vector<std::string> own = names_on(plan, level);
    if (gains_from_batches) {
      level.batch_size = batch_size(own, last, &level == plan.levels.data());
      level.stream.sobol_points = request_.uses_sobol ? level.batch_size : 1;
    }
    level.sampler = drawing(own).sampler;
    level.cost = seconds(own, level.batch_size);
    level.pilot = pilot(level, !has_resolved_cells);
    has_resolved_cells = has_resolved_cells || method(own.back()).merge.value_or(1) == 1;
    if (plan.shares_fields && goal_.takes_whole_window && goal_.window.begin == 0)
      level.stride = spreading_stride(goal_.window.size());
  }
  for (PlannedLevel& level : plan.levels)
    level.batch_worth = (request_.chooses_levels ? plan.levels.back() : level).batch_size;
  return plan;
}

SamplingPlan EnsemblePlanner::refined(SamplingPlan plan) const {
  PlannedMethod finer = plan.methods.back();
  Method own = method(finer.name);
  own.refine = 2 * own.refine.value();
  finer.name = own.name();
  finer.cost = seconds(finer.name);
  const PlannedLevel before = plan.levels.back();
  PlannedLevel& level = plan.add_level(finer);
  const std::vector<std::string> names = names_on(plan, level);
  level.batch_size = batch_size(names, request_.reference.name(), false);
  level.batch_worth = before.batch_worth;
  level.stream.sobol_points = request_.uses_sobol ? level.batch_size : 1;
  level.cost = seconds(names, level.batch_size);
  level.pilot = pilot(level, false);
  level.stride = before.stride;
  plan.mesh_count = std::max<Index>(plan.mesh_count, 1) + 1;
  return plan;
}

std::vector<std::string> names_on(const SamplingPlan& plan, const PlannedLevel& level) {
  const std::vector<std::string> names = plan.method_names();
  return {names.begin() + level.methods.begin, names.begin() + level.methods.end};
}

}  // namespace nnlod
