#include "observe/projected_fem.hpp"

#include "observe/differentiable_solver.hpp"
#include "observe/fem_history.hpp"
#include "observe/team_projection.hpp"
#include "solvers/multigrid/solver_costs.hpp"

namespace nnlod {
namespace {

class ProjectedFem : public DifferentiableSolver {
 public:
  ProjectedFem(const Domain& domain, Interpolation interpolation, const std::vector<Problem>& problems,
               const Comm& team, SolverPath path, PermeabilityDetail permeability, double slack = 1)
      : domain_(domain),
        solver_(domain, problems, team, path, slack),
        projection_(domain, interpolation, solver_.grid()),
        blends_(permeability == PermeabilityDetail::blend) {
    team.agree([&] {
      for (const Problem& problem : problems) given_.emplace_back(domain, problem, projection_.roles());
    });
    for (const Problem& problem : problems) {
      const std::optional<int> axis = flow_axis(domain, problem);
      if (axis && !bounds_ && permeability != PermeabilityDetail::upper)
        bounds_.emplace(domain, *axis, team, blends_);
    }
  }

  Range needed_slices() const override {
    const Range slices = hull(solver_.needed_slices(), projection_.needed_slices());
    return bounds_ ? hull(slices, bounds_->needed_slices()) : slices;
  }
  PhaseSeconds seconds() const override { return seconds_; }

  std::vector<Solution> solve(const Medium& medium, Detail detail) override {
    std::vector<Solution> solutions = solve_elements(medium, detail);
    for (Solution& solution : solutions) {
      if (bounds_ && solution.effective_permeability) add_bounds(medium, solution);
    }
    return solutions;
  }

  void solve_for_gradient(const Medium& medium) override { solve_elements(medium, Detail::coarse); }

  std::vector<double> gradient(const Medium& medium, std::span<const SolutionWeights> all) override {
    const SolutionWeights& weights = all.front();
    std::vector<double> by_log(domain_.mesh.cells().count());
    if (by_node_.empty()) by_node_ = NodeArray<double>(solver_.grid());
    std::ranges::fill(by_node_.storage(), 0.0);
    if (!weights.coarse.empty())
      projection_.add_transposed(medium, values(), weights.coarse, {by_node_.data(), values().size()},
                                 by_log);
    for (const auto& [node, weight] : weights.fine) by_node_[node] += weight;
    for (const auto& [cell, derivative] : weights.cells) by_log[cell] += derivative;
    FlowWeights of_flows = static_cast<const FlowWeights&>(weights);
    of_flows.effective_permeability += weights.permeability_upper;
    if (bounds_ && (weights.permeability_lower != 0 || (blends_ && weights.effective_permeability != 0))) {
      permeabilities(*bounds_, medium);
      of_flows.effective_permeability = bounds_->add_gradient(
          medium, {weights.effective_permeability, weights.permeability_upper, weights.permeability_lower},
          by_log);
    }
    solver_.add_gradient(by_node_, of_flows, by_log);
    return by_log;
  }

  std::vector<Solution> solve_loads(const Medium& medium, const Problem& problem, Detail detail) override {
    Solution solution = solver_.solve(solver_.set_further_problem(domain_, problem), detail);
    GivenHats(domain_, problem, projection_.roles())
        .complete(projection_.project(medium, values()), solver_.datum(), solution);
    if (solution.effective_permeability && bounds_) {
      upper_ = *solution.effective_permeability;
      add_bounds(medium, solution);
    }
    return {solution};
  }

 private:
  void add_bounds(const Medium& medium, Solution& solution) {
    const Permeabilities found = permeabilities(*bounds_, medium);
    solution.effective_permeability = found.value;
    solution.permeability_upper = found.upper;
    solution.permeability_lower = found.lower;
  }

  /// Flow cells with the same faces have the same permeability.
  Permeabilities permeabilities(PermeabilityBounds& bounds, const Medium& medium) {
    const PhaseTimer timer(seconds_, "lower_bound");
    if (!found_) found_ = bounds.complete(medium, upper_);
    return *found_;
  }

  std::vector<Solution> solve_elements(const Medium& medium, Detail detail) {
    const PhaseTimer timer(seconds_, "fine_solve");
    found_.reset();
    solver_.factor(medium);
    std::vector<Solution> solutions;
    for (std::size_t k = 0; k < given_.size(); ++k) {
      solutions.push_back(solver_.solve(k, detail));
      upper_ = solutions.back().effective_permeability.value_or(upper_);
      given_[k].complete(projection_.project(medium, values()), solver_.datum(), solutions.back());
    }
    return solutions;
  }

  std::span<const double> values() const {
    return {solver_.values().data(), static_cast<std::size_t>(solver_.grid().count())};
  }

  Domain domain_;
  FineSolver solver_;
  TeamProjection projection_;
  bool blends_;
  /// Of the last medium: the upper bound, and all three once they are found.
  double upper_ = 0;
  std::optional<Permeabilities> found_;
  std::optional<PermeabilityBounds> bounds_;
  /// Per problem.
  std::vector<GivenHats> given_;
  NodeArray<double> by_node_;
  PhaseSeconds seconds_;
};

}  // namespace

std::unique_ptr<SampleSolver> make_fine_solver(const Domain& domain, Interpolation interpolation,
                                               const std::vector<Problem>& problems, const Comm& team,
                                               SolverPath path, PermeabilityDetail permeability,
                                               double slack) {
  if (!problems.empty() && problems[0].history)
    return make_fem_history(domain, interpolation, problems, team, path);
  return std::make_unique<ProjectedFem>(domain, interpolation, problems, team, path, permeability, slack);
}

std::unique_ptr<DifferentiableSolver> make_differentiable_solver(const Domain& domain,
                                                                 Interpolation interpolation,
                                                                 const Problem& problem,
                                                                 PermeabilityDetail permeability) {
  if (problem.history) return make_fem_history(domain, interpolation, {problem}, Comm::self());
  return std::make_unique<ProjectedFem>(domain, interpolation, std::vector{problem}, Comm::self(),
                                        SolverPath::automatic, permeability);
}

double projected_fem_bytes(const Domain& domain, int problems, const MediumTraits& medium, int team_size) {
  const Mesh& mesh = domain.mesh;
  // On a team, u around the rank's elements.
  const double around = team_size > 1 ? 8 * node_array_length(mesh.fine_nodes(), team_size) : 0;
  return fine_solver_bytes(domain, problems, medium, team_size) + around +
         (40 + 16.0 * problems) * static_cast<double>(mesh.coarse_nodes().count());
}

double projected_fem_seconds(const Mesh& mesh, int problems) {
  const double projection = 4e-9 * mesh.dim * static_cast<double>(mesh.fine_nodes().count()) +
                            1e-8 * mesh.corners() * static_cast<double>(mesh.elements().count());
  return fine_solver_seconds(mesh, problems) + problems * projection;
}

}  // namespace nnlod
