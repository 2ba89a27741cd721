#include "schemes/fine_history.hpp"

#include "core/error.hpp"
#include "parallel/stop_request.hpp"
#include "schemes/budget_readings.hpp"

namespace nnlod {
namespace {

/// Steps are solved to eight digits of what they change.
constexpr double step_slack = 1e-8 / StencilSolver::tolerance;

Domain with_site(Domain domain, const Site& site) {
  domain.site = site;
  return domain;
}

NodeLoad storing_load(const Domain& domain, const Forcing& data, const NodeGrid& grid,
                      const FineBoundary& boundary) {
  return fine_load(with_site(domain, data.site), data.problem, grid, boundary, true);
}

TimePlan agreed_plan(const Domain& domain, const Problem& problem, const Comm& team) {
  std::optional<TimePlan> plan;
  team.agree([&] { plan.emplace(domain, problem); });
  return std::move(plan).value();
}

}  // namespace

LoadCount loads_per_factoring(const TimePlan::Work& work) {
  return {static_cast<int>(std::ceil(work.solves / work.factorizations)),
          work.width >= FineOperator::least_block};
}

/// The operator must have the domain's own site.
FineHistory::Prepared::Prepared(const Domain& domain, const Problem& problem, const FineOperator& fine)
    : plan(agreed_plan(domain, problem, fine.grid().team())),
      storage(plan, fine.grid(), fine.boundary()),
      load_count(loads_per_factoring(plan.work())) {
  for (const Forcing& data : plan.forcings()) {
    std::optional<FineBoundary> own;
    if (data.site != domain.site)
      fine.grid().team().agree([&] { own.emplace(with_site(domain, data.site), fine.grid()); });
    loads.push_back(storing_load(domain, data, fine.grid(), own ? *own : fine.boundary()));
  }
}

FineHistory::FineHistory(const Domain& domain, const std::vector<Problem>& problems, const Comm& team,
                         SolverPath path)
    : domain_(domain), operator_(domain, team, 1, path), own_problems_(problems.size()) {
  for (const Problem& problem : problems)
    problems_.push_back(std::make_unique<Prepared>(domain, problem, operator_));
  team.agree([&] { u_ = NodeArray<double>(grid()); });
}

std::size_t FineHistory::set_further_problem(const Problem& problem) {
  selected_ = nullptr;
  set_operator(domain_.site, 0);
  problems_.resize(own_problems_);
  problems_.push_back(std::make_unique<Prepared>(domain_, problem, operator_));
  return own_problems_;
}

void FineHistory::set_medium(const Medium& medium, bool is_new) {
  medium_ = &medium;
  if (is_new) has_medium_ = false;
}

void FineHistory::select(std::size_t problem) {
  if (selected_ == problems_[problem].get()) return;
  selected_ = problems_[problem].get();
  set_operator(domain_.site, 0);
  const std::vector<double> before = std::move(mass_);
  mass_ = operator_.at_free_nodes(selected_->storage.mass);
  if (team().any(mass_ != before)) shift_ = NAN;
}

void FineHistory::set_operator(const Site& site, Index number) {
  operator_.set_site(site);
  if (number == operator_number_) return;
  operator_number_ = number;
  has_medium_ = false;
  if (selected_ != nullptr) mass_ = operator_.at_free_nodes(selected_->storage.mass);
}

Index FineHistory::budget_size() const { return budget_length(std::ssize(domain_.site.boundaries())); }

std::vector<ReadingGroup> FineHistory::reading_groups() const {
  return {{budget_size(), ReadingGroup::Check::each, ReadingGroup::Unit::flow}};
}

void FineHistory::set_data(const Forcing& data) {
  begun_ = 0;
  if (data.number >= 0) {
    if (operator_number_ != 0) set_operator(domain_.site, 0);
    load_ = &selected_->loads[data.number];
  } else {
    set_operator(data.site, data.operator_number);
    load_ = &passing_load_.emplace(storing_load(domain_, data, grid(), operator_.boundary()));
  }
  is_unforced_ = !team().any(!load_->is_level() || load_->datum != 0);
}

void FineHistory::initial_state(std::span<double> u) {
  std::ranges::copy(selected_->storage.initial, u.begin());
}

void FineHistory::apply_mass(std::span<const double> u, std::span<double> product) {
  std::ranges::transform(u, mass_, product.begin(), std::multiplies<>());
}

void FineHistory::prepare(double shift) {
  team().agree(throw_if_stop_overdue);
  if (!has_medium_ || shift != shift_) {
    shift_ = NAN;
    if (!has_medium_) operator_.take(*medium_);
    has_medium_ = true;
    operator_.factor(shift, mass_, shift > 0 ? selected_->load_count : LoadCount(1));
    shift_ = shift;
  }
}

Flows FineHistory::solve_into_values(const NodeLoad& load, double shift, std::span<const double> from,
                                     bool is_near) {
  prepare(shift);
  try {
    return shift > 0 ? operator_.step(load, from, is_near, u_, step_slack) : operator_.solve(load, u_);
  } catch (const SolveError&) {
    shift_ = NAN;
    throw;
  }
}

void FineHistory::solve(double shift, std::span<const double> from, std::span<double> u) {
  if (shift == 0 && !team().any(!load_->is_level())) {
    // The usual start of a pumping test needs no factors.
    std::ranges::fill(u, load_->datum);
    load_->start(flows_);
    return;
  }
  if (begun_ > 0) {
    --begun_;
    std::ranges::fill(u_.storage(), 0.0);
    flows_ = operator_.finish_step(*load_, from, u.data(), u_);
  } else {
    flows_ = solve_into_values(*load_, shift, from, !is_unforced_);
  }
  std::transform(u_.data(), u_.data() + size(), u.begin(),
                 [level = load_->datum](double value) { return value + level; });
}

void FineHistory::solve_ahead(double shift, const SmallMatrix& from, SmallMatrix& u) {
  prepare(shift);
  begun_ = operator_.start_steps(from, u) ? from.columns : 0;
}

void FineHistory::read(std::span<double> readings) {
  Solution solution;
  load_->report(flows_, solution);
  write_budget(solution, readings);
}

void FineHistory::report(Index output, std::span<const double> readings, Solution& solution) const {
  read_budget(readings.first(budget_size()), solution);
  for (int face = 0; face < face_outlets && !selected_->storage.face_uptake.empty(); ++face) {
    solution.inflow[face] += selected_->storage.face_uptake[output][face];
    solution.storage_inflow -= selected_->storage.face_uptake[output][face];
  }
}

/// The budget closes, so storage gives what all the rest takes.
void FineHistory::add_flow_weights(const FlowWeights& weights, Functional& functional) const {
  for (Index outlet = 0; outlet < face_outlets + std::ssize(domain_.site.boundaries()); ++outlet) {
    const Index boundary = outlet - face_outlets;
    const double own =
        boundary < 0
            ? weights.inflow[outlet]
            : (boundary < std::ssize(weights.boundary_inflow) ? weights.boundary_inflow[boundary] : 0);
    if (own != weights.storage_inflow) functional.emplace_back(size() + outlet, own - weights.storage_inflow);
  }
}

void FineHistory::solve_adjoint(double shift, const Functional& functional, std::span<const double> source,
                                std::span<double> v) {
  std::vector<double> by_outlet(face_outlets + domain_.site.boundaries().size());
  NodeArray<double> by_node(grid());
  std::ranges::transform(source, by_node.data(), std::negate<>());
  for (const auto& [position, weight] : functional)
    (position < size() ? by_node[position] : by_outlet[position - size()]) += weight;
  solve_into_values(adjoint_load(*load_, grid(), operator_.boundary(), by_node, by_outlet), shift, {}, false);
  std::copy_n(u_.data(), size(), v.begin());
}

void FineHistory::add_energies(std::span<const double> v, std::span<const double> u,
                               std::span<double> gradient) {
  if (!has_medium_) {
    shift_ = NAN;
    operator_.take(*medium_);
    has_medium_ = true;
  }
  if (other_.empty()) other_ = NodeArray<double>(grid());
  std::ranges::copy(v, other_.data());
  std::ranges::copy(u, u_.data());
  operator_.add_cell_energies(other_, u_, gradient);
}

}  // namespace nnlod
