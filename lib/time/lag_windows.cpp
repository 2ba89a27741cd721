#include "time/lag_windows.hpp"

#include <algorithm>
#include <cmath>

namespace nnlod {
namespace {

/// The solves of a window grow as the fourth root of the ratio of its lags. Beyond this, two windows need
/// fewer.
constexpr double widest_ratio = 400;
/// The shift times the geometric mean of the lags. The count of solves is flat around this value.
constexpr double shift_times_lag = 4;

/// How many jumps lie more than `lag` before `time`.
Index jumps_older(std::span<const double> jumps, double time, double lag) {
  return std::ranges::partition_point(jumps, [&](double jump) { return time - jump > lag; }) - jumps.begin();
}

void select_loads(const SmallMatrix& amplitudes, LagWindow& window) {
  std::vector<double> columns;
  std::vector<Index> changes_before(amplitudes.rows + 1);
  for (int load = 0; load < amplitudes.columns; ++load) {
    for (Index j = 0; j < amplitudes.rows; ++j) {
      const bool changes = amplitudes(j, load) != (j > 0 ? amplitudes(j - 1, load) : 0);
      changes_before[j + 1] = changes_before[j] + (changes ? 1 : 0);
    }
    if (std::ranges::none_of(window.terms, [&](const LagWindow::Term& term) {
          return changes_before[term.last] > changes_before[term.first];
        }))
      continue;
    window.loads.push_back(load);
    columns.insert(columns.end(), &amplitudes(0, load), &amplitudes(0, load) + amplitudes.rows);
  }
  window.amplitudes.reset(amplitudes.rows, static_cast<int>(window.loads.size()));
  window.amplitudes.values = std::move(columns);
}

}  // namespace

std::vector<LagWindow> lag_windows(std::span<const double> jumps, const SmallMatrix& amplitudes,
                                   std::span<const double> outputs) {
  double shortest = INFINITY;
  for (const double time : outputs) {
    if (const Index earlier = jumps_older(jumps, time, 0); earlier > 0)
      shortest = std::min(shortest, time - jumps[earlier - 1]);
  }
  if (std::isinf(shortest)) return {};
  const double ratio = (outputs.back() - jumps.front()) / shortest;
  const int count = std::max(1, static_cast<int>(std::ceil(std::log(ratio) / std::log(widest_ratio))));
  const auto bound = [&](int k) -> double {
    return k == 0 ? 0 : (k == count ? INFINITY : shortest * std::pow(ratio, 1.0 * k / count));
  };
  std::vector<LagWindow> windows;
  for (int k = count - 1; k >= 0; --k) {
    LagWindow window{.shortest = INFINITY, .jumps = {jumps.begin(), jumps.end()}};
    const double lower = bound(k), upper = bound(k + 1);
    for (Index output = 0; output < std::ssize(outputs); ++output) {
      const double time = outputs[output];
      const Index first = jumps_older(jumps, time, upper), last = jumps_older(jumps, time, lower);
      if (first == last) continue;
      window.terms.push_back({output, time, first, last});
      window.shortest = std::min(window.shortest, time - jumps[last - 1]);
      window.longest = std::max(window.longest, time - jumps[first]);
    }
    select_loads(amplitudes, window);
    if (window.loads.empty()) continue;
    window.shift = shift_times_lag / std::sqrt(window.shortest * window.longest);
    windows.push_back(std::move(window));
  }
  return windows;
}

}  // namespace nnlod
