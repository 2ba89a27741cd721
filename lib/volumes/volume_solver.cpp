#include "volumes/volume_solver.hpp"

#include <list>

#include "schemes/budget_readings.hpp"
#include "time/integrate.hpp"
#include "volumes/face_flows.hpp"
#include "volumes/volume_costs.hpp"
#include "volumes/volume_gradients.hpp"

namespace nnlod {
namespace {

class VolumeSolver : public DifferentiableSolver {
 public:
  VolumeSolver(const Domain& domain, const std::vector<Problem>& problems, const Comm& team, int merge,
               bool keeps_states)
      : team_(team),
        own_team_(is_solved_whole(domain) ? Comm::self() : team),
        is_linear_(is_linear(domain, problems)),
        keeps_states_(keeps_states) {
    together([&] {
      volumes_ = std::make_shared<Volumes>(domain, problems, own_team_, merge);
      own_team_.agree([&] { readings_ = std::make_unique<VolumeReadings>(grid(), team_); });
      if (is_linear_ && !problems[0].history) linear_.emplace(volumes_, problems);
      for (const Problem& problem : problems) prepare(cases_.emplace_back(problem));
    });
  }

  Range needed_slices() const override { return volumes_->links.needed_slices(); }
  PhaseSeconds seconds() const override { return seconds_; }
  Tallies tallies() const override {
    if (is_linear_ || !team_.is_root()) return {};
    return {{"newton_steps", static_cast<double>(heads_->steps())}};
  }

  std::vector<Solution> solve(const Medium& medium, Detail detail) override {
    const PhaseTimer timer(seconds_, "fine_solve");
    std::vector<Solution> solutions;
    together([&] {
      if (linear_) {
        linear_->factor(medium);
      } else {
        volumes_->links.set_medium(medium);
      }
      std::size_t position = 0;
      for (Case& one : cases_) solve_case(one, position++, medium, detail, solutions);
    });
    return solutions;
  }

  std::vector<Solution> solve_loads(const Medium& medium, const Problem& problem, Detail detail) override {
    Case other(problem);
    prepare(other);
    std::vector<Solution> solutions;
    solve_case(other, std::nullopt, medium, detail, solutions);
    return solutions;
  }

  void solve_for_gradient(const Medium& medium) override { solve(medium, Detail::coarse); }

  std::vector<double> gradient(const Medium& /*medium*/, std::span<const SolutionWeights> given) override {
    const std::optional<FlowCell>& flow = cases_.front().flow;
    std::vector<SolutionWeights> weights(given.begin(), given.end());
    for (SolutionWeights& one : weights) {
      if (!one.coarse.empty() || !one.fine.empty())
        throw InputError(
            "fv has no gradient of its maps at nodes; weigh probes, boxes, flows or cell values");
      if (flow) {
        one.inflow[flow->face] +=
            flow->permeability_per_inflow *
            (one.effective_permeability + one.permeability_lower + one.permeability_upper);
      }
    }
    if (!gradients_) {
      if (linear_) balance_linear(cases_.front());
      gradients_.emplace(*heads_, *cases_.front().regions);
    }
    return gradients_->gradient(weights);
  }

 private:
  struct Case {
    explicit Case(Problem given) : problem(std::move(given)) {}

    Problem problem;
    std::optional<FlowCell> flow;
    std::unique_ptr<RegionReadings> regions;
    /// If it is steady, once it is needed.
    std::shared_ptr<const VolumeLoad> load;
    std::unique_ptr<TimePlan> plan;
    std::unique_ptr<VolumeHistory> history;
  };

  const VolumeGrid& grid() const { return volumes_->grid; }

  /// Work that is collective over `own_team_`.
  void together(const std::function<void()>& work) const {
    if (own_team_.size() == team_.size()) return work();
    team_.agree(work);
  }

  void prepare(Case& one) {
    const Domain& domain = grid().domain();
    own_team_.agree([&] {
      one.regions = std::make_unique<RegionReadings>(grid(), readings_->interpolation(), one.problem);
      if (one.problem.history) one.plan = std::make_unique<TimePlan>(domain, one.problem);
    });
    if (!one.plan) {
      one.flow = flow_cell(domain, one.problem);
      if (!linear_) prepare_balance(one);
      return;
    }
    if (!heads_) {
      const TimePlan::Work work = one.plan->work();
      const double loads = is_linear_ ? std::min(work.solves / std::max(work.factorizations, 1.0), 1e6) : 1;
      heads_ = std::make_unique<HeadSolver>(*volumes_, one.problem.history.get(), is_linear_,
                                            static_cast<int>(std::max(loads, 1.0)));
    }
    one.history = std::make_unique<VolumeHistory>(*heads_, *readings_, *one.regions, *one.plan);
    one.history->set_data(one.plan->start());
  }

  void prepare_balance(Case& one) {
    if (!heads_) heads_ = std::make_unique<HeadSolver>(*volumes_, nullptr, is_linear_);
    if (!one.load)
      own_team_.agree(
          [&] { one.load = std::make_shared<const VolumeLoad>(grid(), grid().domain().site, one.problem); });
    heads_->balance().set_load(*one.load);
  }

  /// Gives the balance the last solution of `linear_`.
  void balance_linear(Case& one) {
    prepare_balance(one);
    heads_->forget();
    Balance& balance = heads_->balance();
    balance.remainder = {};
    for (Index node = 0; node < grid().own().size(); ++node)
      balance.u[node] = linear_->values()[node] + linear_->datum();
    balance.evaluate(Balance::Slopes::none);
  }

  /// `position` is among the problems that the solver was made with.
  void solve_case(Case& one, std::optional<std::size_t> position, const Medium& medium, Detail detail,
                  std::vector<Solution>& solutions) {
    gradients_.reset();
    if (heads_) heads_->forget();
    one.regions->set_medium(medium);
    if (!one.history) {
      solutions.push_back(solve_steady(one, position, detail));
      return;
    }
    one.history->detail = detail;
    if (keeps_states_ && position) {
      for (const std::vector<double>& row :
           gradients_.emplace(*heads_, *one.regions, *one.history).readings())
        solutions.push_back(readings_->solution(row, *one.regions, detail));
      return;
    }
    one.history->start_sample(false);
    for (std::vector<double>& row : integrate(*one.plan, *one.history))
      solutions.push_back(readings_->solution(std::exchange(row, {}), *one.regions, detail));
  }

  Solution solve_steady(Case& one, std::optional<std::size_t> position, Detail detail) {
    const Domain& domain = grid().domain();
    const bool tracks = domain.particles && has(detail, Detail::quantities | Detail::maps);
    const bool reads_links = tracks || has(detail, Detail::face_flows);
    std::vector<double> budget(budget_length(std::ssize(domain.site.boundaries()))), rates, row;
    for (const Well& well : one.problem.wells) rates.push_back(well.rate);
    if (linear_) {
      write_budget(position ? linear_->solve(*position) : linear_->solve(one.problem), budget);
      if (reads_links) balance_linear(one);
    } else {
      prepare_balance(one);
      heads_->solve_afresh();
      std::ranges::copy(heads_->balance().budget(), budget.begin());
    }
    if (reads_links) heads_->resolve_link_flows();
    own_team_.agree([&] {
      Index length = 0;
      for (const ReadingGroup& group : readings_->groups(*one.regions, detail)) length += group.count;
      row.resize(length);
    });
    const Balance* balance = heads_ ? &heads_->balance() : nullptr;
    const std::span u((linear_ ? linear_->values() : balance->u).data(), grid().own().size());
    readings_->read({u, linear_ ? linear_->datum() : 0, budget, rates, balance}, *one.regions, detail, row);
    Solution solution = readings_->solution(row, *one.regions, detail);
    if (one.flow)
      solution.effective_permeability = one.flow->permeability_per_inflow * solution.inflow[one.flow->face];
    if (tracks)
      track(domain, one.problem, volume_flows(*balance), detail, team_.share(grid().cells.slice_count()),
            solution);
    return solution;
  }

  Comm team_, own_team_;
  bool is_linear_;
  /// Whether a history is solved so that gradients can follow.
  bool keeps_states_;
  std::shared_ptr<Volumes> volumes_;
  std::unique_ptr<VolumeReadings> readings_;
  /// For linear steady problems, which need `heads_` only for flows and gradients.
  std::optional<TwoPointSolver> linear_;
  std::unique_ptr<HeadSolver> heads_;
  std::list<Case> cases_;
  /// Of the last solve; of a steady one, once a gradient has been asked for.
  std::optional<VolumeGradients> gradients_;
  PhaseSeconds seconds_;
};

}  // namespace

std::unique_ptr<SampleSolver> make_volume_solver(const Domain& domain, const std::vector<Problem>& problems,
                                                 const Comm& team, int merge) {
  return std::make_unique<VolumeSolver>(domain, problems, team, merge, false);
}

std::unique_ptr<DifferentiableSolver> make_differentiable_volumes(const Domain& domain,
                                                                  const Problem& problem, int merge) {
  return std::make_unique<VolumeSolver>(domain, std::vector{problem}, Comm::self(), merge, true);
}

}  // namespace nnlod
