#include "observe/fem_history.hpp"

#include <utility>

#include "core/error.hpp"
#include "observe/coarse_functionals.hpp"
#include "observe/team_projection.hpp"
#include "schemes/fine_history.hpp"
#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

/// Takes the parts of a row of readings one after another.
template <class Number>
std::span<Number> take_part(std::span<Number>& rest, Index count) {
  const std::span<Number> part = rest.first(count);
  rest = rest.subspan(count);
  return part;
}

/// After the budget it reads the regions, the hats' amplitudes, and what results show of the coarse nodes,
/// the cells' nodes and the fine nodes. Each of these is linear in a step, so no output needs a fine
/// solution.
class ObservedHistory : public FineHistory {
 public:
  ObservedHistory(const Domain& whole, std::optional<Interpolation> interpolation,
                  const std::vector<Problem>& problems, const Comm& team, SolverPath path)
      : FineHistory(whole, problems, team, path), interpolation_(interpolation) {
    if (interpolation) projection_.emplace(whole, *interpolation, grid());
    Box::Iterator position{grid().coord(0), grid().nodes().extent};
    for (Index node = 0; node < size() && whole.site.has_inactive(); ++node, ++position) {
      if (!whole.site.node(*position, whole.mesh.refine).active) inactive_.push_back(node);
    }
  }

  Range all_needed_slices() const {
    return projection_ ? hull(needed_slices(), projection_->needed_slices()) : needed_slices();
  }

  /// Collective. As `select`, with what is to be read.
  void observe(std::size_t problem, Detail detail) {
    select(problem);
    detail_ = detail;
    if (regions_ == plan().problem().regions) return;
    std::vector<NodalFunctional> means;
    team().agree([&] {
      for (const Region& region : plan().problem().regions)
        means.push_back(box_average(domain(), domain().mesh.fine_cells(), region.low, region.high));
    });
    means_ = std::move(means);
    regions_ = plan().problem().regions;
  }

  std::vector<ReadingGroup> reading_groups() const override {
    using Check = ReadingGroup::Check;
    std::vector<ReadingGroup> groups = FineHistory::reading_groups();
    groups.push_back({std::ssize(means_), Check::each, ReadingGroup::Unit::value});
    groups.push_back({hat_count(), Check::together, ReadingGroup::Unit::value});
    groups.push_back({shown_count() + cell_node_count() + fine_count(), Check::none});
    return groups;
  }

  void set_data(const Forcing& data) override {
    FineHistory::set_data(data);
    data_ = &data;
    given_.reset();
  }

  void solve(double shift, std::span<const double> from, std::span<double> u) override {
    FineHistory::solve(shift, from, u);
    solved_ = u;
  }

  void read(std::span<double> readings) override {
    FineHistory::read(take_part(readings, budget_size()));
    const std::span<double> means = take_part(readings, std::ssize(means_));
    const Index first = grid().own().begin * grid().nodes().slice_size();
    for (std::size_t k = 0; k < means_.size(); ++k) {
      means[k] = 0;
      for (const auto& [node, weight] : means_[k].terms)
        means[k] += node >= first && node < first + size() ? weight * solved_[node - first] : 0;
    }
    team().all_reduce(means, MPI_SUM);
    if (interpolation_) read_coarse(take_part(readings, hat_count() + shown_count()));
    if (cell_node_count() > 0) read_cell_nodes(take_part(readings, cell_node_count()));
    if (fine_count() == 0) return;
    std::ranges::copy(solved_, readings.begin());
    for (const Index node : inactive_) readings[node] = NAN;
  }

  Solution solution(Index output, std::span<const double> readings) const {
    Solution found;
    report(output, take_part(readings, budget_size()), found);
    const auto next = [&](Index count) {
      const std::span<const double> part = take_part(readings, count);
      return std::vector<double>(part.begin(), part.end());
    };
    found.region_means = next(std::ssize(means_));
    found.region_refine = domain().mesh.refine;
    (shown_count() > 0 ? found.amplitudes : found.coarse) = next(hat_count());
    if (shown_count() > 0) found.coarse = next(shown_count());
    found.cell_nodes = next(cell_node_count());
    if (!has(detail_, Detail::fine)) return found;
    found.fine.whole = grid().nodes();
    found.fine.slices = grid().own();
    found.fine.values = next(fine_count());
    return found;
  }

  /// On one rank. The weights of one output as a functional; `by_log` gets what depends on the medium
  /// directly.
  Functional functional(const SolutionWeights& weights, Index output, const HistoryAdjoint& history,
                        Timeline& timeline, std::span<double> by_log) {
    Functional sum = weights.fine;
    for (const auto& [region, weight] : weights.regions) {
      for (const auto& [node, share] : means_[region].terms) sum.emplace_back(node, weight * share);
    }
    for (const auto& [cell, derivative] : weights.cells) by_log[cell] += derivative;
    if (!weights.coarse.empty()) {
      const std::vector<double> u = history.state_at(output);
      std::vector<double> by_node(u.size());
      TeamProjection& projection = projection_for(timeline.before(plan().history().outputs[output]));
      projection.project(medium(), u);
      projection.add_transposed(medium(), u, weights.coarse, by_node, by_log);
      for (Index node = 0; node < size(); ++node) {
        if (by_node[node] != 0) sum.emplace_back(node, by_node[node]);
      }
    }
    add_flow_weights(weights, sum);
    return sum;
  }

 private:
  Index hat_count() const { return interpolation_ ? domain().mesh.coarse_nodes().count() : 0; }
  Index shown_count() const { return domain().site.is_plain() ? 0 : hat_count(); }
  Index cell_node_count() const {
    return has(detail_, Detail::cell_nodes) ? domain().mesh.cells().nodes().count() : 0;
  }
  Index fine_count() const { return has(detail_, Detail::fine) ? size() : 0; }

  Domain domain_of(const Forcing& data) const {
    Domain now = domain();
    now.site = data.site;
    return now;
  }

  /// I_H leaves out the fixed cells, which may change.
  TeamProjection& projection_for(const Forcing& data) {
    if (data.operator_number != projected_operator_)
      projection_.emplace(domain_of(data), interpolation_.value(), grid());
    projected_operator_ = data.operator_number;
    return projection_.value();
  }

  void read_coarse(std::span<double> readings) {
    TeamProjection& projection = projection_for(*data_);
    if (!given_) team().agree([&] { given_.emplace(domain_of(*data_), data_->problem, projection.roles()); });
    Solution completed;
    given_->complete(projection.project(medium(), solved_), 0, completed);
    std::ranges::copy(completed.coarse_function(), readings.begin());
    if (shown_count() > 0) std::ranges::copy(completed.coarse, readings.begin() + hat_count());
  }

  void read_cell_nodes(std::span<double> values) const {
    const Mesh& mesh = domain().mesh;
    const Box nodes = mesh.cells().nodes();
    const Index length = nodes.extent[0];
    Box rows = nodes;
    rows.extent[0] = 1;
    for (const Coord row : rows) {
      const Index first = grid().index(row * Box::cube(mesh.dim, mesh.refine).extent);
      double* to = &values[nodes.index(row)];
      for (Index x = 0, node = first; x < length; ++x, node += mesh.refine) {
        const bool is_mine = node >= 0 && node < size();
        to[x] = !is_mine ? 0 : (std::ranges::binary_search(inactive_, node) ? NAN : solved_[node]);
      }
    }
    team().all_reduce(values, MPI_SUM);
  }

  std::optional<Interpolation> interpolation_;
  std::optional<TeamProjection> projection_;
  Index projected_operator_ = 0;
  std::vector<Index> inactive_;
  Detail detail_ = Detail::coarse;
  std::vector<Region> regions_;
  std::vector<NodalFunctional> means_;
  const Forcing* data_ = nullptr;
  std::optional<GivenHats> given_;
  std::span<const double> solved_;
};

class FemHistory : public DifferentiableSolver {
 public:
  FemHistory(const Domain& domain, std::optional<Interpolation> interpolation,
             const std::vector<Problem>& problems, const Comm& team, SolverPath path)
      : system_(domain, interpolation, problems, team, path), problems_(problems.size()) {}

  Range needed_slices() const override { return system_.all_needed_slices(); }
  PhaseSeconds seconds() const override { return seconds_; }

  std::vector<Solution> solve(const Medium& medium, Detail detail) override {
    const PhaseTimer timer(seconds_, "fine_solve");
    adjoint_.reset();
    system_.set_medium(medium, true);
    std::vector<Solution> solutions;
    for (std::size_t problem = 0; problem < problems_; ++problem) {
      system_.observe(problem, detail);
      // Whoever has asked for a gradient will ask again, and keeping the states changes no result.
      const bool keeps_states = has_differentiated_ && problem == 0 && system_.plan().superposes();
      if (keeps_states) adjoint_.emplace(system_.plan(), system_);
      add_solutions(keeps_states ? adjoint_->readings() : integrate(system_.plan(), system_), solutions);
    }
    return solutions;
  }

  std::vector<Solution> solve_loads(const Medium& medium, const Problem& problem, Detail detail) override {
    system_.set_medium(medium, false);
    system_.observe(system_.set_further_problem(problem), detail);
    std::vector<Solution> solutions;
    add_solutions(integrate(system_.plan(), system_), solutions);
    return solutions;
  }

  void solve_for_gradient(const Medium& medium) override {
    adjoint_.reset();
    system_.set_medium(medium, true);
  }

  std::vector<double> gradient(const Medium& medium, std::span<const SolutionWeights> weights) override {
    has_differentiated_ = true;
    system_.set_medium(medium, false);
    system_.observe(0, Detail::coarse);
    const TimePlan& plan = system_.plan();
    if (!adjoint_) adjoint_.emplace(plan, system_);
    std::vector<double> by_log(plan.domain().mesh.cells().count());
    std::vector<Functional> functionals;
    Timeline timeline(plan.domain(), plan.problem());
    for (Index output = 0; output < std::ssize(weights); ++output)
      functionals.push_back(system_.functional(weights[output], output, *adjoint_, timeline, by_log));
    functionals.resize(plan.history().outputs.size());
    adjoint_->add_gradient(functionals, by_log);
    if (!std::ranges::all_of(by_log, [](double value) { return std::isfinite(value); }))
      throw SolveError("the gradient is not finite; lower the contrast of the field, or the weights");
    return by_log;
  }

 private:
  void add_solutions(Readings readings, std::vector<Solution>& solutions) const {
    system_.team().agree([&] {
      for (Index output = 0; output < std::ssize(readings); ++output)
        solutions.push_back(system_.solution(output, std::exchange(readings[output], {})));
    });
  }

  ObservedHistory system_;
  std::size_t problems_;
  std::optional<HistoryAdjoint> adjoint_;
  bool has_differentiated_ = false;
  PhaseSeconds seconds_;
};

}  // namespace

std::unique_ptr<DifferentiableSolver> make_fem_history(const Domain& domain,
                                                       std::optional<Interpolation> interpolation,
                                                       const std::vector<Problem>& problems, const Comm& team,
                                                       SolverPath path) {
  return std::make_unique<FemHistory>(domain, interpolation, problems, team, path);
}

double fem_history_seconds(const Domain& domain, const std::vector<Problem>& problems) {
  const Mesh& mesh = domain.mesh;
  const auto nodes = static_cast<double>(mesh.fine_nodes().count());
  double seconds = 1e-8 * static_cast<double>(mesh.cells().count());
  for (const Problem& problem : problems) {
    const TimePlan::Work work = TimePlan::work_of(problem);
    // Beside its solve, a step is orthogonalized and read; a formula's load is built anew.
    const double per_step = 5e-6 + nodes * (has_formula_in_time(problem) ? 8e-8 : 3e-8);
    seconds += work.factorizations * stencil_solver_seconds(mesh.fine_nodes(), loads_per_factoring(work)) +
               work.solves * per_step + 4e-7 * work.solves * std::min(work.solves, 8 * work.states) +
               2e-6 * static_cast<double>(solution_count(problem));
  }
  return seconds;
}

double fem_history_bytes(const Domain& domain, const std::vector<Problem>& problems,
                         const MediumTraits& medium, int team_size, Detail detail) {
  const Mesh& mesh = domain.mesh;
  const double state = 8 * node_array_length(mesh.fine_nodes(), team_size);
  const double reading =
      8.0 * static_cast<double>(2 * mesh.coarse_nodes().count() + 50) +
      (has(detail, Detail::cell_nodes) ? 8.0 * static_cast<double>(mesh.cells().nodes().count()) : 0) +
      (has(detail, Detail::fine) ? state : 0);
  double kept = 0, passing = 0;
  for (const Problem& problem : problems) {
    const TimePlan::Work work = TimePlan::work_of(problem);
    const auto outputs = static_cast<double>(solution_count(problem));
    // The storage, the initial state and the loads; and the results.
    kept += (4 + work.states / 4) * state + outputs * (reading + 600) +
            1.0 * sizeof(History::Change) * static_cast<double>(problem.history->changes.size());
    const LoadCount loads = loads_per_factoring(work);
    const double stepped = has_formula_in_time(problem) ? outputs : 0;
    // The stencil with its drains, a step's arrays, and the integrator's states.
    const int stencil_arrays = (medium.is_tensor ? mesh.dim : 1) + (domain.site.boundaries().empty() ? 1 : 2);
    passing = std::max(passing, stencil_solver_bytes("fine", mesh.fine_nodes(), loads, team_size,
                                                     8.0 * stencil_arrays, medium) +
                                    (stencil_arrays + (loads.in_blocks ? 15 : 7) + work.states) * state +
                                    (std::min(work.solves, 3 * work.states) + 16 + stepped) * reading);
  }
  return kept + passing;
}

}  // namespace nnlod
