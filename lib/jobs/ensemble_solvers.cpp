#include "jobs/ensemble_solvers.hpp"

#include "field/blocks.hpp"
#include "field/lognormal_field.hpp"
#include "jobs/field_order.hpp"
#include "jobs/kept_fields.hpp"
#include "methods/levels/lane_solver.hpp"
#include "schemes/medium_survey.hpp"
#include "study/solution_outputs.hpp"

namespace nnlod {
namespace {

constexpr Index costed_fields = 4;

}  // namespace

std::vector<EnsembleSolvers::SolverKey> EnsembleSolvers::keys_of(const PlannedMethod& method,
                                                                 Index batch) const {
  std::vector<SolverKey> keys{
      {method.name, planner_.in_lanes(method.name, batch), method.reads_fine, method.has_fine_map}};
  if (layout_.replaces_doubtful && method.has_checks)
    keys.push_back({Method{}.name(), false, layout_.fine_readout, method.has_fine_map});
  return keys;
}

std::set<EnsembleSolvers::SolverKey> EnsembleSolvers::planned_keys() const {
  std::set<SolverKey> keys;
  for (const PlannedLevel& level : layout_.plan.levels) {
    for (Index method = level.methods.begin; method < level.methods.end; ++method) {
      for (const SolverKey& key : keys_of(layout_.plan.methods[method], level.batch_size)) keys.insert(key);
    }
  }
  return keys;
}

double EnsembleSolvers::memory(int team_size, const std::optional<Hardness>& hardness) const {
  std::set<SolverKey> keys = planned_keys();
  for (const PlannedMethod& method : layout_.plan.methods) {
    // The survey fills the lanes.
    if (planner_.request().chooses_levels) keys.insert(keys_of(method, nominal_lanes)[0]);
  }
  if (planner_.request().chooses_mesh)
    keys.insert({planner_.request().reference.name(), false, layout_.fine_readout, layout_.fine_readout});
  return memory_of(keys, team_size, hardness) + (planner_.request().chooses_levels ? kept_field_bytes : 0);
}

double EnsembleSolvers::memory_with(const std::vector<PlannedMethod>& further, int team_size,
                                    const std::optional<Hardness>& hardness) const {
  std::set<SolverKey> keys = planned_keys();
  for (const PlannedMethod& method : further) {
    for (const SolverKey& key : keys_of(method, 1)) keys.insert(key);
  }
  return memory_of(keys, team_size, hardness) + (further.empty() ? 0 : field_.memory(team_size));
}

double EnsembleSolvers::memory_of(const std::set<SolverKey>& keys, int team_size,
                                  const std::optional<Hardness>& hardness) const {
  double bytes = 0;
  for (const PlannedLevel& level : layout_.plan.levels) {
    double order = driven_modes;
    for (const Box& grid : planner_.grids(names_on(layout_.plan, level)))
      order += static_cast<double>(grid.count());
    bytes += uses_factor(level.sampler) ? 2 * sizeof(double) * order * order : field_.memory(team_size);
  }
  for (const SolverKey& key : keys) {
    const Method method = planner_.method(key.name);
    // What `Readout` asks for.
    const Detail detail = !key.reads_fine    ? Detail::coarse
                          : layout_.on_cells ? Detail::cell_values
                          : layout_.times.empty() || is_on_blocks(method)
                              ? Detail::fine
                              : Detail::regions | Detail::cell_nodes;
    bytes += key.in_lanes ? static_cast<double>(solvers_.groups().size()) *
                                LaneSolver::bytes(planner_.grids({key.name})[0])
                          : solvers_.memory(method, team_size, detail, hardness);
  }
  return bytes;
}

Level& EnsembleSolvers::solver(const SolverKey& key, const Comm& team) {
  std::unique_ptr<Level>& made = made_[key];
  if (made) return *made;
  const Method method = planner_.method(key.name);
  std::vector<ObservedCase> cases = cases_;
  for (ObservedCase& observed : cases) {
    observed.has_fine_map = key.has_fine_map;
    observed.reads_regions = key.reads_fine;
    observed.on_cells = method.kind->has_cells;
    observed.has_nodal_map = !layout_.on_cells;
  }
  const int refine = gives_fine(*method.kind, cases[0].problem)
                         ? method.refine.value_or(layout_.discretization.mesh.refine)
                         : 0;
  const bool is_level = planner_.request().chooses_levels || layout_.plan.levels.size() > 1;
  made = is_on_blocks(method) ? make_coarsened_level(cases, method.merge.value(), key.in_lanes, team)
                              : make_level(cases, solvers_.solver(method, team, is_level), refine, team);
  return *made;
}

CoupledSolvers::Member EnsembleSolvers::member(const PlannedMethod& method, Index batch, const Comm& team) {
  const std::vector<SolverKey> keys = keys_of(method, batch);
  return {method.name, &solver(keys[0], team), keys.size() > 1 ? &solver(keys[1], team) : nullptr};
}

/// Any few of them stand for all: parameters take their turns in a cycle at random.
std::unique_ptr<FieldSource> EnsembleSolvers::spread_fields(FieldStream stream, Range window,
                                                            const Comm& team) const {
  stream.sobol_points = 1;
  std::unique_ptr<FieldSource> source = field_.source(team, stream);
  return field_.sample_count() ? with_stride(std::move(source), window, spreading_stride(window.size()))
                               : std::move(source);
}

const std::shared_ptr<FieldSource>& EnsembleSolvers::survey_fields(Range window, const Comm& team) {
  if (survey_fields_) return survey_fields_;
  // Every candidate solves the same fields, and a team gets the same ones of each.
  std::unique_ptr<FieldSource> source = spread_fields(FieldStream::survey(), window, team);
  survey_fields_ = team.size() == 1 ? with_kept_fields(std::move(source)) : std::move(source);
  return survey_fields_;
}

double EnsembleSolvers::medium_cost(Range window, const Comm& team) {
  const Index fields = std::min(window.size(), costed_fields);
  const Domain& domain = cases_[0].domain;
  double sum = 0;
  for (Index sample = 0; sample < fields; ++sample) {
    const Medium medium = survey_fields(window, team)->draw(sample, {0, domain.mesh.cells().slice_count()});
    sum += relative_solve_cost(domain, medium);
  }
  // In steps of the root of 2, so that no rounding decides a batch. Nearer to 1 the model is no better.
  const double steps = std::round(2 * std::log2(sum / static_cast<double>(fields)));
  return steps >= 1 ? std::exp2(steps / 2) : 1;
}

CoupledSolvers EnsembleSolvers::for_survey(const std::string& name, bool has_fine_map, Range window,
                                           const Comm& team) {
  PlannedMethod method = *std::ranges::find(layout_.plan.methods, name, &PlannedMethod::name);
  method.has_fine_map = layout_.fine_readout && has_fine_map;
  return {{member(method, nominal_lanes, team)},
          survey_fields(window, team),
          layout_.discretization.mesh.cells(),
          team};
}

CoupledSolvers EnsembleSolvers::for_pairs(const std::vector<PlannedMethod>& methods, Range window,
                                          const Comm& team) {
  std::vector<CoupledSolvers::Member> members;
  members.reserve(methods.size());
  for (const PlannedMethod& method : methods) members.push_back(member(method, 1, team));
  return {members, spread_fields(FieldStream::pairs(), window, team), layout_.discretization.mesh.cells(),
          team};
}

void EnsembleSolvers::release_unplanned() {
  survey_fields_.reset();
  const std::set<SolverKey> needed = planned_keys();
  std::erase_if(made_, [&](const auto& entry) { return !needed.contains(entry.first); });
}

CoupledSolvers EnsembleSolvers::for_level(Index number, const Comm& team) {
  const SamplingPlan& plan = layout_.plan;
  const PlannedLevel& level = plan.levels[number];
  const Mesh& mesh = layout_.discretization.mesh;
  std::vector<CoupledSolvers::Member> members;
  for (Index method = level.methods.begin; method < level.methods.end; ++method)
    members.push_back(member(plan.methods[method], level.batch_size, team));
  if (level.sampler == Sampler::field) {
    std::unique_ptr<FieldSource> source = field_.source(team, level.stream);
    if (plan.shares_fields)
      source = with_stride(std::move(source), {0, field_.sample_count().value()}, level.stride);
    return {members, std::move(source), mesh.cells(), team};
  }
  if (level.sampler == Sampler::block_field) {
    const int merge = planner_.method(members.back().name).merge.value();
    return {members, make_block_field(field_.options(), mesh, merge, level.stream, team),
            merged(mesh.cells(), merge), team};
  }
  std::unique_ptr<BlockSampler> sampler;
  team.agree([&] {
    sampler = std::make_unique<BlockSampler>(field_.options(), mesh, planner_.grids(names_on(plan, level)),
                                             level.stream, level.sampler == Sampler::mirrored_block_means);
  });
  return {members, std::move(sampler), team};
}

PhaseSeconds EnsembleSolvers::phase_seconds() const {
  PhaseSeconds all;
  for (const auto& [key, made] : made_) {
    for (const auto& [phase, seconds] : made->solver == nullptr ? PhaseSeconds() : made->solver->seconds())
      all[fmt::format("{}.{}", key.name, phase)] += seconds;
  }
  return all;
}

}  // namespace nnlod
