#include "volumes/step_limits.hpp"

namespace nnlod {
namespace {

/// A step leaves a cell at least this share of its saturated thickness, until that is a film.
constexpr double kept_share = 0.1;
/// Shares of a cell's thickness: a film, which the next step may drain; one that counts as dry; and what a
/// step may add to a cell that is nearly dry.
constexpr double film = 1e-3, vanished = 1e-8, first_rise = 0.2;
/// A step may multiply a saturated thickness by this.
constexpr double greatest_growth = 4;
constexpr int wetting_limit = 2;

bool crosses(double from, double to, double level) { return (from - level) * (to - level) < 0; }

}  // namespace

StepLimits::StepLimits(Balance& balance)
    : balance_(balance), saturation_(balance.saturation()), count_(balance.grid().own().size()) {
  heads_.resize(count_);
  last_steps_.resize(count_);
  weights_.resize(count_);
  if (!balance.drops_dry_cells()) return;
  wetting_rises_ = saturation_.on_nodes(saturation_.table()->wetting);
  wettings_.resize(count_);
}

void StepLimits::start() {
  std::ranges::fill(last_steps_, 0.0);
  std::ranges::fill(weights_, 1.0F);
  std::ranges::fill(wettings_, 0);
  dry_changed_ = false;
}

/// The limits that both formulations share.
double StepLimits::within_slopes(Index node, double head) const {
  const double base = saturation_.base(node), height = saturation_.height(node),
               wet = balance_.u[node] - base;
  const bool holds_little = balance_.downwards(node) > 10 * balance_.sideways(node) && balance_.shift == 0;
  if (wet >= height && !holds_little) head = std::max(head, base + 0.5 * height);
  if (wet < height && !holds_little)
    head = std::min(head, base + std::max(greatest_growth * wet, std::max(wet, 0.0) + first_rise * height));
  // The conductance from above falls fastest where the band begins, so the method is safe from there.
  const double switching = base + (1 - 0.999 * Balance::dewatering_band) * height;
  const bool switches =
      balance_.drops_dry_cells() && saturation_.table()->vertical == WaterTable::Vertical::dewatered;
  return switches && crosses(balance_.u[node], head, switching) ? switching : head;
}

double StepLimits::above_bottom(Index node, double head) {
  const double base = saturation_.base(node), height = saturation_.height(node),
               wet = balance_.u[node] - base;
  if (balance_.drops_dry_cells()) {
    if (head - base > vanished * height || wet > film * height)
      return std::max(head, base + kept_share * std::min(wet, height));
    balance_.dry[node] = 1;
    dry_changed_ = true;
    return base;
  }
  const double downwards = balance_.downwards(node);
  if (head >= base + kept_share * wet || wet < 0 || downwards > balance_.sideways(node)) return head;
  if (wet > film * height) return base + kept_share * std::min(wet, height);
  // Only a loss that goes on while it is dry draws a cell's head below its bottom.
  const bool is_drawn = downwards > 0 || (wet == 0 && balance_.gains()[node] < 0);
  return is_drawn ? head : std::max(head, base);
}

/// A gain that levels off on both sides would send the method from one plateau to the other.
void StepLimits::stop_at_bends(std::vector<double>& heads) const {
  const NodeArray<double>& u = balance_.u;
  for (const VolumeLoad::Leak& leak : balance_.load().leaks) {
    if (!std::isfinite(leak.top - leak.bottom)) continue;
    const auto [node, gain] = balance_.exchange_of(leak);
    const double middle = 0.5 * (leak.bottom + leak.top), far_end = u[node] < middle ? leak.top : leak.bottom;
    if (gain.first == 0 && crosses(u[node], heads[node], far_end)) heads[node] = middle;
  }
  for (const VolumeLoad::Inflow& well : balance_.load().wells) {
    const Index node = well.node;
    if (well.rate >= 0 || !saturation_.is_convertible(node) || saturation_.table()->well_cutoff == 0)
      continue;
    const double middle = balance_.links().bottom(node) +
                          0.5 * saturation_.table()->well_cutoff * balance_.links().thickness(node);
    if (crosses(u[node], heads[node], middle)) heads[node] = middle;
  }
}

void StepLimits::damp_swings(const NodeArray<double>& step) {
  for (Index node = 0; node < count_; ++node) {
    const bool swings =
        step[node] * last_steps_[node] < 0 && std::abs(step[node]) > 0.5 * std::abs(last_steps_[node]);
    weights_[node] =
        swings ? std::max(0.5F * weights_[node], 0.02F) : std::min(1.3F * weights_[node] + 0.05F, 1.0F);
    last_steps_[node] = step[node];
    heads_[node] = balance_.u[node] + weights_[node] * step[node];
  }
}

/// How far a node follows its neighbour in the column, to which it has this conductance.
double StepLimits::following(Index node, double conductance) const {
  const double all =
      conductance + balance_.share(node) * balance_.sideways(node) + balance_.own_slopes()[node];
  return all > 0 ? conductance / all : 0;
}

/// A cell that is kept from falling holds up those above and below it. Otherwise a large flow would arise
/// between them, and mislead the next step.
void StepLimits::limit_columns() {
  const VolumeGrid& grid = balance_.grid();
  const Index layer = grid.step(2);
  const bool switches = saturation_.table()->vertical == WaterTable::Vertical::dewatered;
  const auto is_tied = [&](Index lower) {
    return lower >= 0 && lower + layer < count_ && (balance_.held[lower] | balance_.held[lower + layer]) == 0;
  };
  std::vector<double> lifts;
  std::vector<std::pair<Index, double>> kept;
  for (Index node = 0; node < count_; ++node) {
    if (balance_.held[node] != 0) continue;
    double& head = heads_[node];
    if (!lifts.empty() && is_tied(node - layer)) {
      lifts[node] = lifts[node - layer] * following(node, balance_.downwards(node));
      head += lifts[node];
    }
    if (!saturation_.is_convertible(node)) continue;
    // Most steps are small beside the saturated thickness.
    const double wet = std::min(balance_.u[node] - saturation_.base(node), saturation_.height(node));
    if (!switches && 4 * std::abs(head - balance_.u[node]) < wet) continue;
    const double wanted = std::exchange(head, above_bottom(node, within_slopes(node, head)));
    if (head <= wanted || grid.volumes.extent[2] == 1 || balance_.drops_dry_cells()) continue;
    lifts.resize(count_);
    lifts[node] += head - wanted;
    kept.emplace_back(node, head - wanted);
  }
  for (auto [node, lift] : kept) {
    for (; is_tied(node - layer) && lifts[node - layer] == 0; node -= layer) {
      lift *= following(node - layer, balance_.downwards(node));
      heads_[node - layer] += lift;
    }
  }
}

double StepLimits::advance(const NodeArray<double>& step, bool damps) {
  NodeArray<double>& u = balance_.u;
  for (Index node = 0; node < count_; ++node) heads_[node] = u[node] + step[node];
  if (damps) damp_swings(step);
  stop_at_bends(heads_);
  if (!balance_.is_symmetric()) limit_columns();
  double largest = 0;
  for (Index node = 0; node < count_; ++node) {
    if (balance_.held[node] != 0) continue;
    if (heads_[node] != u[node] || step[node] > 0) largest = std::max(largest, std::abs(step[node]));
    if (balance_.remainder.empty()) {
      u[node] = heads_[node];
    } else {
      move_exactly(node, weights_[node] * step[node]);
    }
  }
  return largest;
}

/// Keeps what rounding would drop of a step, unless a limit has cut that short.
void StepLimits::move_exactly(Index node, double step) {
  double &high = balance_.u[node], &low = balance_.remainder[node];
  const bool is_cut = std::abs(heads_[node] - (high + step)) > 1e-15 * std::abs(high);
  const double added = low + step, sum = high + added, taken = sum - high;
  low = is_cut ? 0 : (high - (sum - taken)) + (added - taken);
  high = is_cut ? heads_[node] : sum;
}

void StepLimits::dry_islands() {
  const VolumeGrid& grid = balance_.grid();
  std::vector<std::uint8_t> drains(count_);
  std::vector<Index> pending;
  const auto join = [&](Index node) {
    if (balance_.dry[node] == 0 && std::exchange(drains[node], 1) == 0) pending.push_back(node);
  };
  for (const VolumeLoad::Held& held : balance_.load().held) join(held.node);
  for (const VolumeLoad::Leak& leak : balance_.load().leaks) {
    if (const Index node = balance_.exchange_of(leak).node; balance_.u[node] < leak.top) join(node);
  }
  if (pending.empty()) return;
  while (!pending.empty()) {
    const Index node = pending.back();
    pending.pop_back();
    for (int k = 0; k < grid.node_grid().dim(); ++k) {
      const Index step = grid.step(grid.axes[k]);
      if (balance_.links().conductances(k)[node] > 0) join(node + step);
      if (balance_.links().conductances(k)[node - step] > 0) join(node - step);
    }
  }
  for (Index node = 0; node < count_; ++node) {
    if (balance_.held[node] != 0 || drains[node] != 0 || !saturation_.is_convertible(node)) continue;
    balance_.dry[node] = 1;
    balance_.u[node] = saturation_.base(node);
    dry_changed_ = true;
  }
}

void StepLimits::wet_cells() {
  if (wetting_rises_.empty() || !balance_.drops_dry_cells()) return;
  const VolumeGrid& grid = balance_.grid();
  std::vector<std::pair<Index, double>> wetted;
  for (Index node = 0; node < count_; ++node) {
    if (balance_.dry[node] == 0 || !can_wet(node) || wettings_[node] >= wetting_limit) continue;
    double highest = -INFINITY;
    for (int k = 0; k < grid.node_grid().dim(); ++k) {
      const Index step = grid.step(grid.axes[k]);
      const bool is_vertical = grid.axes[k] == 2;
      const auto look_at = [&](Index other) {
        if (balance_.links().conductances(k)[std::min(node, other)] > 0 && balance_.dry[other] == 0)
          highest = std::max(highest, balance_.u[other]);
      };
      if (is_vertical || wetting_rises_[node] > 0) look_at(node - step);
      if (!is_vertical && wetting_rises_[node] > 0) look_at(node + step);
    }
    if (highest >= saturation_.base(node) + std::abs(wetting_rises_[node]))
      wetted.emplace_back(node, highest);
  }
  for (const auto& [node, head] : wetted) {
    balance_.dry[node] = 0;
    balance_.u[node] = head;
    ++wettings_[node];
    dry_changed_ = true;
  }
}

void StepLimits::level_dry_cells() {
  for (Index node = 0; node < count_ && balance_.drops_dry_cells(); ++node) {
    if (balance_.dry[node] == 0) continue;
    const std::optional<Index> lower = balance_.below(node);
    balance_.u[node] = std::min(saturation_.base(node), lower ? balance_.u[*lower] : INFINITY);
  }
}

}  // namespace nnlod
