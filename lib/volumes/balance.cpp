#include "volumes/balance.hpp"

#include <limits>

#include "schemes/budget_readings.hpp"
#include "schemes/node_load.hpp"

namespace nnlod {
namespace {

/// Slopes have at least this share of the saturated conductance, so that dry cells have equations.
constexpr double least_share = 1e-6;
/// `Slopes::monotone` keeps this share of a link's conductance at the end where its slope falls lower.
constexpr double monotone_share = 0.05;
/// All leaks that are out of contact together have this share of a typical conductance as their slope, so
/// that u has a level.
constexpr double idle_leak_share = 1e-4;
/// MODFLOW 6 takes bottoms that differ by less, in the model's unit, as level.
constexpr double level_bottoms = 1e-2;

Dual as_second(const Dual& number) { return {number.value, 0, number.first}; }

/// Rises from 0 to 1 just before a cell is full.
Dual fullness(const Dual& share) {
  return share.value > 1 - Balance::dewatering_band ? 1 + (share - 1) / Balance::dewatering_band : 0;
}

}  // namespace

Balance::Balance(const Volumes& volumes, const History* history)
    : grid_(volumes.grid), links_(volumes.links), saturation_(volumes, history) {
  const NodeGrid& nodes = grid_.node_grid();
  for (int k = 0; k < nodes.dim(); ++k) {
    steps_[k] = grid_.step(grid_.axes[k]);
    if (grid_.axes[k] == 2) vertical_ = k;
  }
  const std::span<const CellBoundary> boundaries = grid_.domain().site.boundaries();
  budget_.resize(budget_length(std::ssize(boundaries)));
  falls_.resize(face_outlets);
  const WaterTable* table = saturation_.table();
  const auto falls = [&](const std::string& name) {
    return table && std::ranges::count(table->falling, name) > 0;
  };
  for (const CellBoundary& boundary : boundaries) falls_.push_back(falls(boundary.name));
  source_falls_ = falls("source");
  grid_.team().agree([&] {
    u = gains_ = NodeArray<double>(nodes);
    held = HeldNodes(nodes);
    flows_ = NodeArray<double>(nodes, nodes.dim());
    own_slopes_.resize(nodes.count());
    if (history != nullptr) stored_before.resize(nodes.count());
    if (table == nullptr) return;
    shares_ = share_slopes_ = u;
    start_slopes_ = end_slopes_ = flows_;
    if (table->formulation == WaterTable::Formulation::standard) dry = held;
  });
}

void Balance::set_load(const VolumeLoad& load) {
  load_ = &load;
  const Index count = grid_.own().size();
  std::ranges::fill(remainder.storage(), 0.0);
  for (const VolumeLoad::Held& fixed : load.held) {
    u[fixed.node] = fixed.value;
    if (!dry.empty()) dry[fixed.node] = 0;
  }
  for (Index node = 0; node < count; ++node)
    held[node] = links_.fine_count(node) == 0 || is_dry(node) ? 1 : 0;
  for (const VolumeLoad::Held& fixed : load.held) held[fixed.node] = 1;
  grid_.node_grid().exchange(held.data());
  leak_count_ = grid_.team().sum<Index>(std::ssize(load.leaks));
}

std::optional<Index> Balance::below(Index node) const {
  if (downwards(node) == 0 || links_.fine_count(node - steps_[vertical_]) == 0) return std::nullopt;
  return node - steps_[vertical_];
}

double Balance::sideways(Index node) const {
  double sum = 0;
  for (int k = 0; k < grid_.node_grid().dim(); ++k) {
    if (k != vertical_ || k == 0)
      sum += links_.conductances(k)[node] + links_.conductances(k)[node - steps_[k]];
  }
  return sum;
}

/// The node itself if it is wet, or else the highest wet one below it, or the lowest dry one.
Index Balance::wet_below(Index node) const {
  for (std::optional<Index> next = node; next; next = is_dry(node) ? below(node) : std::nullopt) node = *next;
  return node;
}

Index Balance::source_target(Index node) const {
  if (source_falls_) node = wet_below(node);
  return is_dry(node) ? -1 : node;
}

Balance::Exchange Balance::exchange_of(const VolumeLoad::Leak& leak) const {
  const Index node = falls_[leak.outlet] ? wet_below(leak.node) : leak.node;
  if (is_dry(node)) return {node, 0};
  const auto above = [&](double level) { return (u[node] - level) + remainder_at(node); };
  if (above(leak.bottom) < 0) return {node, leak.conductance * (leak.value - leak.bottom)};
  if (above(leak.top) > 0) return {node, leak.conductance * (leak.value - leak.top)};
  return {node, {leak.conductance * (0 - above(leak.value)), -leak.conductance}};
}

Balance::Exchange Balance::exchange_of(const VolumeLoad::Inflow& well) const {
  const Index node = well.node;
  if (is_dry(node)) return {node, 0};
  if (well.rate >= 0 || !saturation_.is_convertible(node) || saturation_.table()->well_cutoff == 0)
    return {node, well.rate};
  const Dual rise =
      Dual(u[node] - links_.bottom(node), 1) / (saturation_.table()->well_cutoff * links_.thickness(node));
  if (rise.value <= 0 || rise.value >= 1) return {node, rise.value <= 0 ? 0 : well.rate};
  return {node, well.rate * rise * rise * (3 - 2 * rise)};
}

void Balance::find_shares(bool saturated) {
  const Index halo = grid_.node_grid().nodes().slice_size();
  for (Index node = -halo; node < grid_.own().size() + halo; ++node) {
    const Dual wet = !saturated && saturation_.is_convertible(node) ? saturation_.at(node, u[node]) : 1;
    shares_[node] = wet.value;
    share_slopes_[node] = wet.first;
  }
}

void Balance::add_own_gains(Slopes slopes) {
  const Index count = grid_.own().size();
  std::fill_n(gains_.data(), count, 0.0);
  if (slopes != Slopes::none) std::ranges::fill(own_slopes_, 0.0);
  if (load_->sources) {
    const double* sources = load_->sources->data();
    double total = 0, size = 0;
    for (Index node = 0; node < count; ++node) {
      const Index target = is_dry(node) ? source_target(node) : node;
      if (target < 0) continue;
      gains_[target] += sources[node];
      total += sources[node];
      size += std::abs(sources[node]);
    }
    budget_[source_row] = total;
    sums_.gross += size;
  }
  const auto add = [&](int row, const Exchange& exchange) {
    gains_[exchange.node] += exchange.gain.value;
    if (slopes != Slopes::none) own_slopes_[exchange.node] -= exchange.gain.first;
    budget_[row] += exchange.gain.value;
    sums_.gross += std::abs(exchange.gain.value);
  };
  const bool saturated = slopes == Slopes::saturated;
  for (const VolumeLoad::Inflow& inflow : load_->face_inflows)
    add(inflow.origin, {inflow.node, is_dry(inflow.node) ? 0 : inflow.rate});
  for (const VolumeLoad::Inflow& well : load_->wells)
    add(well_row, saturated ? Exchange{well.node, well.rate} : exchange_of(well));
  const double typical = links_.scale() / links_.survey().elongation;
  const double idle = slopes == Slopes::monotone ? idle_leak_share / static_cast<double>(leak_count_ + 1) : 0;
  for (const VolumeLoad::Leak& leak : load_->leaks) {
    Exchange exchange = saturated
                            ? Exchange{leak.node, leak.conductance * Dual(leak.value - u[leak.node], -1)}
                            : exchange_of(leak);
    sums_.outlet_rounding -= exchange.gain.first * std::abs(u[exchange.node]);
    if (exchange.gain.first == 0) exchange.gain.first = -idle * std::min(leak.conductance, typical);
    add(budget_row(leak.outlet), exchange);
  }
}

void Balance::add_storage(bool with_slopes) {
  const Index count = grid_.own().size();
  double total = 0, size = 0, operands = 0;
  for (Index node = 0; node < count && shift > 0; ++node) {
    if (held[node] != 0) continue;
    const Dual stored = saturation_.stored(node, u[node]);
    const double released =
        shift * ((stored_before[node] - stored.value) - stored.first * remainder_at(node));
    gains_[node] += released;
    if (with_slopes) own_slopes_[node] += shift * stored.first;
    total += released;
    size += std::abs(released);
    operands += std::abs(stored.value) + std::abs(stored.first * u[node]);
  }
  budget_[storage_row] = total;
  sums_.gross += size;
  sums_.storage_rounding = shift * operands;
  for (Index node = 0; node < count && restraint > 0; ++node) {
    if (held[node] != 0) continue;
    const double slope = restraint * sideways(node);
    gains_[node] -= slope * (u[node] - anchor[node]);
    own_slopes_[node] += slope;
  }
}

void Balance::find_linear_flows(int k) {
  const Index step = steps_[k], count = grid_.own().size();
  const double *full = links_.conductances(k), *heads = u.data();
  double* along = flows_.data(k);
  for (Index i = -step; i < count; ++i) along[i] = full[i] * (heads[i] - heads[i + step]);
  for (NodeArray<double>* slopes : {&start_slopes_, &end_slopes_}) {
    if (!slopes->empty()) std::copy(full - step, full + count, slopes->data(k) - step);
  }
}

void Balance::find_upstream_flows(int k) {
  const Index step = steps_[k], count = grid_.own().size();
  const double *full = links_.conductances(k), *heads = u.data();
  const double *shares = shares_.data(), *share_slopes = share_slopes_.data();
  double *along = flows_.data(k), *at_start = start_slopes_.data(k), *at_end = end_slopes_.data(k);
  const auto set = [&](Index i, double wet, double slope) {
    const double drop = heads[i] - heads[i + step], least = std::max(wet, least_share);
    along[i] = full[i] * wet * drop;
    at_start[i] = full[i] * (least + slope * std::max(drop, 0.0));
    at_end[i] = full[i] * (least - slope * std::min(drop, 0.0));
  };
  for (Index i = -step; i < count; ++i) {
    const Index upstream = heads[i] > heads[i + step] ? i : i + step;
    set(i, shares[upstream], share_slopes[upstream]);
  }
  for (Index i = -step; i < count && saturation_.table()->highest_bottom; ++i) {
    const double climb = links_.bottom(i + step) - links_.bottom(i);
    if (std::abs(climb) < level_bottoms ||
        !(saturation_.is_convertible(i) || saturation_.is_convertible(i + step)))
      continue;
    const Dual wet = saturation_.at(climb > 0 ? i + step : i, std::max(heads[i], heads[i + step]));
    set(i, wet.value, wet.first);
  }
}

/// In the standard formulation, with the derivatives by u at the link's start and end.
std::array<VolumeLinks::Side, 2> Balance::sides(int k, Index node) const {
  const Index next = node + steps_[k];
  const Dual start(shares_[node], share_slopes_[node]), end = as_second({shares_[next], share_slopes_[next]});
  if (k != vertical_) return {{{1, start}, {1, end}}};
  const WaterTable::Vertical vertical = saturation_.table()->vertical;
  if (vertical == WaterTable::Vertical::constant || links_.fine_count(node) == 0 ||
      links_.fine_count(next) == 0)
    return {};
  if (vertical == WaterTable::Vertical::variable) return {{{1, start}, {1, end}}};
  return {{{1, fullness(start)}, {1, end}}};
}

void Balance::find_standard_flows(int k, bool is_monotone) {
  const Index step = steps_[k], count = grid_.own().size();
  const double* full = links_.conductances(k);
  const bool perches = k == vertical_ && saturation_.table()->perched;
  const bool is_constant = k == vertical_ && saturation_.table()->vertical == WaterTable::Vertical::constant;
  find_linear_flows(k);
  const double* shares = shares_.data();
  const std::uint8_t* dried = dry.data();
  const double linear_share = is_constant && !perches ? std::numeric_limits<double>::min() : 1;
  for (Index i = -step; i < count; ++i) {
    const Index next = i + step;
    if (shares[i] >= linear_share && shares[next] >= linear_share && (dried[i] | dried[next]) == 0) continue;
    Dual flow;
    double least = least_share * full[i];
    if (full[i] > 0 && dry[i] == 0 && dry[next] == 0 && shares_[i] > 0 && shares_[next] > 0) {
      Dual conductance = full[i];
      if (!is_constant && (shares_[i] < 1 || shares_[next] < 1)) {
        const auto [start, end] = sides(k, i);
        conductance = links_.conductance(k, i, start, end);
      }
      const bool is_perched = perches && shares_[i] < 1 && links_.fine_count(next) > 0;
      flow = conductance * ((is_perched ? Dual(links_.bottom(next)) : Dual(u[i], 1)) - Dual(u[next], 0, 1));
      if (!is_perched && is_monotone) least = std::max(least, monotone_share * conductance.value);
    } else if (!is_monotone) {
      least *= least_share;
    }
    const auto bounded = [&](double slope) {
      return is_monotone || std::abs(slope) < least ? std::max(slope, least) : slope;
    };
    flows_.data(k)[i] = flow.value;
    start_slopes_.data(k)[i] = bounded(flow.first);
    end_slopes_.data(k)[i] = bounded(-flow.second);
  }
}

void Balance::add_remainder_flows(int k) {
  const Index step = steps_[k];
  for (Index i = -step; i < grid_.own().size(); ++i)
    flows_.data(k)[i] += start_slopes(k)[i] * remainder[i] - end_slopes(k)[i] * remainder[i + step];
}

/// What seeps from a perched cell may not depend on its head at all, and a step would then drain far more
/// than it holds. So the part that its balance lacks is taken to shrink with its water. That part vanishes at
/// a solution.
void Balance::restrain_seepage() {
  const Index step = steps_[vertical_];
  for (Index lower = 0, upper = step; upper < grid_.own().size(); ++lower, ++upper) {
    const double lacking = std::max(flows_.data(vertical_)[lower], gains_[upper]);
    if (lacking < 0 && shares_[lower] < 1 && held[upper] == 0 && saturation_.is_convertible(upper))
      end_slopes_.data(vertical_)[lower] -= 0.5 * lacking / (u[upper] - saturation_.base(upper));
  }
}

void Balance::sum_up(bool with_slopes) {
  const int dim = grid_.node_grid().dim();
  const Index count = grid_.own().size();
  for (const VolumeLoad::Held& fixed : load_->held) {
    budget_[budget_row(fixed.outlet)] -= gains_[fixed.node];
    sums_.gross += std::abs(gains_[fixed.node]);
    for (int k = 0; k < dim; ++k) {
      const double* along = links_.conductances(k) + fixed.node;
      sums_.outlet_rounding += (along[0] + along[-steps_[k]]) * std::abs(fixed.value);
    }
  }
  double net = 0, missed = 0, squares = 0, operands = 0;
  const double inverse_scale = 1 / links_.scale();
  std::array<const double*, 3> full{}, slopes{};
  for (int k = 0; k < dim; ++k) {
    full[k] = links_.conductances(k);
    slopes[k] = with_slopes ? start_slopes(k) : full[k];
  }
  for (Index node = 0; node < count; ++node) {
    const double gain = held[node] != 0 ? 0 : gains_[node] * inverse_scale;
    net += gain;
    missed += std::abs(gain);
    squares += gain * gain;
    double conductance = 0;
    for (int k = 0; k < dim; ++k) conductance += std::max(slopes[k][node], full[k][node]);
    operands += conductance * std::abs(u[node]);
  }
  std::vector<double> all = budget_;
  all.insert(all.end(), {net, missed, squares, sums_.gross, 4 * operands, sums_.storage_rounding,
                         sums_.outlet_rounding});
  grid_.team().all_reduce<double>(all, MPI_SUM);
  std::copy_n(all.begin(), budget_.size(), budget_.begin());
  const double* sum = &all[budget_.size()];
  constexpr double epsilon = std::numeric_limits<double>::epsilon();
  const double of_heads = remainder.empty() ? epsilon : epsilon * epsilon;
  sums_ = {.net = sum[0] * links_.scale(),
           .missed = sum[1] * links_.scale(),
           .norm = std::sqrt(sum[2]) * links_.scale(),
           .gross = sum[3],
           .rounding = of_heads * (sum[4] + sum[6]) + epsilon * sum[5],
           .storage_rounding = epsilon * sum[5],
           .outlet_rounding = of_heads * sum[6]};
}

void Balance::evaluate(Slopes slopes) {
  grid_.node_grid().exchange(u.data());
  if (!remainder.empty()) grid_.node_grid().exchange(remainder.data());
  std::ranges::fill(budget_, 0.0);
  sums_ = {};
  const bool saturated = slopes == Slopes::saturated;
  if (!is_symmetric()) find_shares(saturated);
  add_own_gains(slopes);
  add_storage(slopes != Slopes::none);
  const Index count = grid_.own().size();
  for (int k = 0; k < grid_.node_grid().dim(); ++k) {
    if (is_symmetric() || saturated || (k == vertical_ && !drops_dry_cells())) {
      find_linear_flows(k);
    } else if (drops_dry_cells()) {
      find_standard_flows(k, slopes != Slopes::exact);
    } else {
      find_upstream_flows(k);
    }
    if (!remainder.empty()) add_remainder_flows(k);
    const double *out = flows_.data(k), *in = out - steps_[k];
    double* gains = gains_.data();
    for (Index i = 0; i < count; ++i) gains[i] += in[i] - out[i];
  }
  if (slopes == Slopes::monotone && drops_dry_cells() && saturation_.table()->perched && vertical_ >= 0)
    restrain_seepage();
  sum_up(slopes != Slopes::none);
}

std::array<double, 2> Balance::sensitivities(int k, Index node) const {
  const auto [start, end] = drops_dry_cells() ? sides(k, node) : std::array<VolumeLinks::Side, 2>{};
  const Dual conductance = links_.conductance(k, node, {Dual(1, 1, 0), start.saturation.value},
                                              {Dual(1, 0, 1), end.saturation.value});
  return {conductance.first / conductance.value, conductance.second / conductance.value};
}

}  // namespace nnlod
