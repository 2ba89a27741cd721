#include "field/finish_sample.hpp"

#include <cmath>

#include "core/error.hpp"
#include "field/log_moments.hpp"
#include "parallel/slices.hpp"

namespace nnlod {
namespace {

/// The largest value and the largest negated value. Several running maxima hide their latency.
std::array<double, 2> extremes(std::span<const double> values) {
  constexpr std::size_t ways = 4;
  std::array<double, ways> high{-HUGE_VAL, -HUGE_VAL, -HUGE_VAL, -HUGE_VAL};
  std::array<double, ways> low{HUGE_VAL, HUGE_VAL, HUGE_VAL, HUGE_VAL};
  for (std::size_t start = 0; start < values.size(); start += ways) {
    for (std::size_t way = 0; way < ways; ++way) {
      const double value = values[std::min(start + way, values.size() - 1)];
      high[way] = std::max(high[way], value);
      low[way] = std::min(low[way], value);
    }
  }
  return {std::ranges::max(high), -std::ranges::min(low)};
}

}  // namespace

FieldSample finish_sample(const Comm& team, Slab owned, Range wanted, std::vector<double> parameters) {
  std::array<double, 2> bounds = extremes(owned.values);
  team.all_reduce<double>(bounds, MPI_MAX);
  if (std::max(bounds[0], bounds[1]) > largest_log) {
    throw Error("ln A reaches {:g} to {:g}, beyond what can be computed with; check the field's settings",
                -bounds[1], bounds[0]);
  }
  FieldSample sample{Medium(), std::exp(bounds[0] + bounds[1]), std::move(parameters)};
  if (team.size() == 1 && wanted == owned.slices) {
    sample.log_coefficient = std::move(owned);
  } else {
    sample.log_coefficient = Slab(owned.whole, wanted);
    exchange_slices(team, owned.whole.slice_size(), owned.slices, owned.values, wanted,
                    sample.log_coefficient.values);
  }
  return sample;
}

}  // namespace nnlod
