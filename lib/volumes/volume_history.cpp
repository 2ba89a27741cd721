#include "volumes/volume_history.hpp"

#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// Of its thickness: what a wet cell has at least in the guess for a step.
constexpr double least_guessed_share = 1e-6;

}  // namespace

VolumeHistory::VolumeHistory(HeadSolver& heads, VolumeReadings& readings, const RegionReadings& regions,
                             const TimePlan& plan)
    : heads_(heads),
      balance_(heads.balance()),
      readings_(readings),
      regions_(regions),
      plan_(plan),
      count_(balance_.grid().own().size()),
      loads_(plan.forcings().size()) {
  const VolumeGrid& grid = balance_.grid();
  const History& history = plan.history();
  grid.team().agree([&] {
    initial_.resize(count_);
    grid.for_each_fine_cell([&](Index node, const Coord& fine, const Coord& cell) {
      initial_[node] += history.initial_at(grid.point_in(fine, {0.5, 0.5, 0.5}), grid.cells.index(cell)) /
                        balance_.links().fine_count(node);
    });
  });
}

void VolumeHistory::set_data(const Forcing& data) {
  std::shared_ptr<const VolumeLoad> load = data.number >= 0 ? loads_[data.number] : nullptr;
  if (!load) {
    team().agree([&] {
      load = std::make_shared<const VolumeLoad>(balance_.grid(), data.site, data.problem, load_.get());
    });
    if (data.number >= 0) loads_[data.number] = load;
  }
  load_ = std::move(load);
  balance_.set_load(*load_);
}

void VolumeHistory::initial_state(std::span<double> state) {
  starts_afresh_ = plan_.history().starts_steady() && !is_linear();
  heads_.start_from(initial_);
  give_state(state);
}

void VolumeHistory::apply_mass(std::span<const double> state, std::span<double> product) {
  std::ranges::fill(product, 0.0);
  for (Index node = 0; node < count_; ++node)
    product[node] = balance_.held[node] != 0 ? 0 : balance_.saturation().capacity(node) * state[node];
}

void VolumeHistory::give_state(std::span<double> state) const {
  std::copy_n(balance_.u.data(), count_, state.begin());
  const Saturation& saturation = balance_.saturation();
  for (Index node = 0; node < count_ && !balance_.is_symmetric(); ++node) {
    const double u = balance_.u[node];
    state[level * count_ + node] = saturation.is_convertible(node) ? std::max(u, saturation.base(node)) : u;
    state[stored * count_ + node] = saturation.stored(node, u).value;
    state[head * count_ + node] = u;
    state[dryness * count_ + node] = balance_.drops_dry_cells() ? balance_.dry[node] : 0;
  }
}

/// A combination of states may leave a cell with less than no water.
void VolumeHistory::take_state(std::span<const double> state) {
  const Saturation& saturation = balance_.saturation();
  for (Index node = 0; node < count_; ++node) {
    double& u = balance_.u[node];
    if (balance_.is_symmetric()) {
      u = state[node];
      balance_.stored_before[node] = saturation.stored(node, u).value;
      continue;
    }
    u = state[head * count_ + node];
    const double water = state[stored * count_ + node];
    balance_.stored_before[node] = saturation.can_empty(node) ? std::max(water, 0.0) : water;
    if (!balance_.drops_dry_cells() || !saturation.is_convertible(node)) continue;
    balance_.dry[node] = state[dryness * count_ + node] > 0.5 ? 1 : 0;
    if (balance_.dry[node] == 0)
      u = std::max(u, saturation.base(node) + least_guessed_share * saturation.height(node));
  }
  balance_.set_load(*load_);
}

/// Moves the heads on as the last step did, for a first guess, if the data are the same.
void VolumeHistory::extrapolate(double shift) {
  const bool goes_on = shift > 0 && last_step_.shift > 0 && last_step_.load == load_;
  const double share = goes_on ? std::min(last_step_.shift / shift, 1.0) : 0;
  last_step_.heads.resize(count_);
  const Saturation& saturation = balance_.saturation();
  for (Index node = 0; node < count_; ++node) {
    double& u = balance_.u[node];
    const double change = share * (u - std::exchange(last_step_.heads[node], u));
    const bool is_nearly_dry =
        saturation.is_convertible(node) && u - saturation.base(node) < 4 * std::abs(change);
    if (goes_on && balance_.held[node] == 0 && !is_nearly_dry) u += change;
  }
  last_step_.shift = shift;
  last_step_.load = load_;
}

void VolumeHistory::solve(double shift, std::span<const double> from, std::span<double> state) {
  team().agree(throw_if_stop_overdue);
  take_state(from);
  balance_.shift = shift;
  if (std::exchange(starts_afresh_, false) && shift == 0) {
    heads_.solve_afresh();
  } else {
    const bool has_given_steps = !plan_.history().steps.empty();
    const bool extrapolates = has_given_steps && !is_linear() && !balance_.drops_dry_cells();
    if (extrapolates) extrapolate(shift);
    heads_.solve(shift == 0 || has_given_steps);
  }
  give_state(state);
  if (!kept_loads_) return;
  if (kept_loads_->empty() || kept_loads_->back() != load_) kept_loads_->push_back(load_);
  state.back() = static_cast<double>(kept_loads_->size() - 1);
}

void VolumeHistory::start_sample(bool keeps_loads) {
  heads_.forget();
  last_step_.shift = 0;
  if (keeps_loads) {
    kept_loads_.emplace();
  } else {
    kept_loads_.reset();
  }
}

void VolumeHistory::return_to(double shift, std::span<const double> state) {
  load_ = kept_loads_.value().at(static_cast<std::size_t>(state.back()));
  take_state(state);
  balance_.shift = shift;
}

void VolumeHistory::solve_adjoint(double shift, const Functional& functional, std::span<const double> source,
                                  std::span<double> v) {
  if (!adjoint_) adjoint_.emplace(heads_);
  balance_.shift = shift;
  adjoint_->linearize();
  adjoint_->solve(functional, source, v);
}

void VolumeHistory::add_energies(std::span<const double> v, std::span<const double> u,
                                 std::span<double> gradient) {
  adjoint_.value().add_links(v, u, gradient);
}

void VolumeHistory::read(std::span<double> readings) {
  if (has(detail, Detail::face_flows)) heads_.resolve_link_flows();
  readings_.read({std::span(balance_.u.data(), count_), 0, balance_.budget(), load_->well_rates, &balance_},
                 regions_, detail, readings);
}

}  // namespace nnlod
