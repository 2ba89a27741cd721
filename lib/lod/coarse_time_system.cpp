#include "lod/coarse_time_system.hpp"

#include <numeric>

#include "parallel/stop_request.hpp"
#include "schemes/budget_readings.hpp"

namespace nnlod {

CoarseTimeSystem::CoarseTimeSystem(const TimePlan& plan, const HistoryBasis& basis, const Comm& team)
    : plan_(plan),
      basis_(basis),
      nodes_(plan.domain().mesh.coarse_nodes().count()),
      mass_(plan.domain(), plan.history(), team),
      mass_sums_(nodes_, 1.0),
      initial_(mass_.state_of(mass_.initial_amounts())),
      given_(GivenHats(plan.domain(), plan.start().problem, hat_roles(plan.domain())).prescribed),
      has_moving_values_(has_formula_in_time(plan.problem()) || !plan.history().steps.empty()),
      members_(basis.members().size()),
      before_(nodes_),
      load_(nodes_),
      uptake_(nodes_) {
  mass_.multiply(mass_sums_, mass_sums_);
}

void CoarseTimeSystem::start(const CompressedSample& sample) {
  sample_ = &sample;
  shift_ = NAN;
  regions_.clear();
  if (sample.regions != nullptr) regions_ = sample.regions->positions(plan_.problem());
  for (int k = 0; k < std::ssize(members_); ++k) find_member(sample.first + k, members_[k]);
}

void CoarseTimeSystem::find_member(int number, Data& data) {
  const CoarseProblem& problem = sample_->problems[number];
  const CoarseBorder& border = sample_->border;
  if (data.state.empty()) {
    data.datum = problem.datum();
    data.prescribed = problem.boundary_values();
    std::vector<double> amounts = data.prescribed;
    for (double& value : amounts) value += data.datum;
    mass_.multiply(amounts, amounts);
    data.state = mass_.state_of(amounts);
  }
  data.load = problem.load();
  for (int i = 0; i < border.forces.rows; ++i) data.load[i] -= border.forces(i, number);
  Solution flows;
  flows.inflow = problem.totals().faces;
  flows.well_inflow = problem.totals().wells;
  flows.source_inflow = problem.totals().source;
  for (int b = 0; b < border.offsets.rows; ++b) flows.boundary_inflow.push_back(border.offsets(b, number));
  data.budget.resize(budget_length(border.offsets.rows));
  write_budget(flows, data.budget);
  data.means.clear();
  for (const std::size_t region : regions_) data.means.push_back(sample_->regions->direct(region, number));
}

void CoarseTimeSystem::set_data(const Forcing& data) {
  coefficients_ = basis_.coefficients(data);
  data_.datum = 0;
  for (std::size_t k = 0; k < members_.size(); ++k) data_.datum += coefficients_[k] * members_[k].datum;
  for (const auto part : {&Data::load, &Data::prescribed, &Data::state, &Data::budget, &Data::means}) {
    std::vector<double>& sum = data_.*part;
    sum.assign((members_[0].*part).size(), 0.0);
    for (std::size_t k = 0; k < members_.size(); ++k) {
      const double factor = coefficients_[k];
      if (factor == 0) continue;
      std::ranges::transform(sum, members_[k].*part, sum.begin(),
                             [&](double a, double b) { return a + factor * b; });
    }
  }
}

void CoarseTimeSystem::apply_mass(std::span<const double> u, std::span<double> product) {
  std::ranges::copy(u, product.begin());
  for (const Index node : mass_.held()) product[node] = 0;
  mass_.multiply(product, product);
  for (const Index node : mass_.held()) product[node] = 0;
}

void CoarseTimeSystem::factor(double shift) {
  if (shift != shift_) sample_->factored.factor(sample_->rows, shift, mass_.matrix());
  shift_ = shift;
}

void CoarseTimeSystem::solve(double shift, std::span<const double> from, std::span<double> u) {
  throw_if_stop_overdue();
  factor(shift);
  std::ranges::transform(from, data_.state, before_.begin(), std::minus<>());
  for (const Index node : mass_.held()) {
    uptake_[node] = has_moving_values_ ? -shift * before_[node] : 0;
    before_[node] = data_.prescribed[node];
  }
  mass_.multiply(before_, load_);
  for (Index i = 0; i < nodes_; ++i) load_[i] = data_.load[i] + shift * load_[i];
  after_ = sample_->factored.solve(load_, data_.prescribed);
  std::ranges::transform(after_, data_.state, u.begin(), std::plus<>());
  for (const Index node : mass_.held()) u[node] = data_.state[node];
}

std::vector<double> CoarseTimeSystem::first_amplitudes() {
  set_data(plan_.start());
  std::vector<double> u(nodes_);
  if (plan_.history().starts_steady()) {
    solve(0, initial_, u);
    u = after_;
  } else {
    std::ranges::transform(initial_, data_.state, u.begin(), std::minus<>());
    for (const Index node : mass_.held()) u[node] = data_.prescribed[node];
  }
  for (double& value : u) value += data_.datum;
  return u;
}

std::vector<ReadingGroup> CoarseTimeSystem::reading_groups() const {
  using enum ReadingGroup::Check;
  return {{nodes_, together, ReadingGroup::Unit::value},
          {std::ssize(members_[0].budget), each, ReadingGroup::Unit::flow},
          {std::ssize(regions_), each, ReadingGroup::Unit::value},
          {nodes_ + std::ssize(members_), none}};
}

CoarseTimeSystem::Output CoarseTimeSystem::parts_of(std::span<const double> readings) const {
  const std::size_t budget = members_[0].budget.size();
  return {readings.first(nodes_), readings.subspan(nodes_ + budget + regions_.size(), nodes_),
          readings.subspan(nodes_, budget), readings.subspan(nodes_ + budget, regions_.size()),
          readings.last(members_.size())};
}

/// The inflow at a held node is the residual of its equation, so the budget closes in every step.
void CoarseTimeSystem::read_flows(std::span<double> budget) const {
  Solution flows;
  read_budget(data_.budget, flows);
  const std::vector<double> reactions = sample_->factored.reactions(load_, after_);
  for (const GivenHats::Prescribed& given : given_) {
    add_reaction(given, reactions[given.node] + uptake_[given.node], flows);
    flows.storage_inflow -= uptake_[given.node];
  }
  for (Index i = 0; i < nodes_; ++i)
    flows.storage_inflow -= shift_ * mass_sums_[i] * (after_[i] - before_[i]);
  for (int b = 0; b < sample_->border.offsets.rows; ++b)
    flows.boundary_inflow[b] +=
        std::inner_product(after_.begin(), after_.end(), &sample_->border.flows(0, b), 0.0);
  write_budget(flows, budget);
}

void CoarseTimeSystem::read(std::span<double> readings) {
  auto next =
      std::ranges::transform(after_, readings.begin(), [&](double value) { return value + data_.datum; }).out;
  read_flows({next, data_.budget.size()});
  next += std::ssize(data_.budget);
  if (!regions_.empty()) {
    const std::vector<double> means = sample_->regions->of_amplitudes(after_);
    for (std::size_t k = 0; k < regions_.size(); ++k)
      *next++ = data_.datum + data_.means[k] + means[regions_[k]];
  }
  for (Index i = 0; i < nodes_; ++i) *next++ = shift_ * (after_[i] - before_[i]);
  std::ranges::copy(coefficients_, next);
}

}  // namespace nnlod
