#include "time/propagators.hpp"

#include <cblas.h>

#include <algorithm>
#include <cmath>
#include <numbers>

#include "time/modes.hpp"

namespace nnlod {
namespace {

constexpr std::size_t most_intervals = 4;
/// With 2^6 + 1 steps of second order, every mode is within 2e-5 of its first size.
constexpr int doublings = 6;

/// Adds `factor` times some columns of a matrix, times x.
void add_columns_product(double factor, const SmallMatrix& matrix, int first, std::span<const double> x,
                         std::span<double> sum) {
  cblas_dgemv(CblasColMajor, CblasNoTrans, matrix.rows, static_cast<int>(x.size()), factor, &matrix(0, first),
              matrix.rows, x.data(), 1, 1, sum.data(), 1);
}

/// [E P D] for H c' / shift = R a - (I - H) c over an interval: c becomes E c + P a, and c' / shift becomes D
/// times the first right side. It squares a step of the L-stable two-stage SDIRK method, so H is never
/// inverted.
std::optional<SmallMatrix> propagator(const SmallMatrix& h, const SmallMatrix& r,
                                      double shift_times_interval) {
  constexpr double gamma = 1 - 1 / std::numbers::sqrt2, beta = (1 - gamma) / gamma;
  const int order = h.rows, width = 2 * order + r.columns;
  const double sigma = ((1 << doublings) + 1) / (gamma * shift_times_interval);
  SmallMatrix stage(order, order), x(order, width);
  for (int j = 0; j < order; ++j) {
    for (int i = 0; i < order; ++i) {
      stage(i, j) = (sigma - 1) * h(i, j) + (i == j ? 1 : 0);
      x(i, j) = sigma * h(i, j);
    }
    x(j, width - order + j) = sigma;
  }
  std::ranges::copy(r.values, &x(0, order));
  if (!solve_general(stage, x)) return std::nullopt;

  // x is now that of an implicit Euler step. D needs no doubling, since it is the E of all later steps times
  // the D of the first.
  const auto followed_by = [&](const SmallMatrix& first, double weight, const SmallMatrix& later) {
    std::copy_n(later.values.begin(), stage.values.size(), stage.values.begin());
    SmallMatrix both = first;
    for (double& value : both.values) value *= 1 - weight;
    std::copy_n(&later(0, order), r.values.size(), &both(0, order));
    add_product(weight, stage, first, both);
    return both;
  };
  const SmallMatrix step = followed_by(x, beta, x);
  SmallMatrix rest(order, width - order);
  std::copy_n(step.values.begin(), rest.values.size(), rest.values.begin());
  for (int round = 0; round < doublings; ++round) rest = followed_by(rest, 1, rest);
  return followed_by(step, 1, rest);
}

/// The distinct intervals from a jump to the next, and to the outputs.
class Intervals {
 public:
  explicit Intervals(const LagWindow& window) {
    for (Index j = 1; j < window.terms.back().last; ++j) include(window.jumps[j] - window.jumps[j - 1]);
    for (const LagWindow::Term& term : window.terms) {
      include(term.time - window.jumps[term.last - 1]);
      if (term.first > 0) include(term.time - window.jumps[term.first - 1]);
    }
  }

  std::size_t position(double length) const {
    return std::ranges::find_if(lengths,
                                [&](double known) { return std::abs(known - length) <= 1e-9 * length; }) -
           lengths.begin();
  }

  /// It stops at one more than `most_intervals`.
  std::vector<double> lengths;

 private:
  void include(double length) {
    if (lengths.size() <= most_intervals && position(length) == lengths.size()) lengths.push_back(length);
  }
};

}  // namespace

std::optional<SmallMatrix> propagated_combinations(const SmallMatrix& projection, const SmallMatrix& start,
                                                   const LagWindow& window) {
  const int order = projection.rows, loads = start.columns;
  const Intervals intervals(window);
  if (order == 0 || intervals.lengths.size() > most_intervals) return std::nullopt;
  std::vector<SmallMatrix> propagators;
  for (const double length : intervals.lengths) {
    std::optional<SmallMatrix> found = propagator(projection, start, window.shift * length);
    if (!found) return std::nullopt;
    propagators.push_back(std::move(*found));
  }

  const Index jumps = window.terms.back().last;
  std::vector<std::vector<double>> at_jump(jumps, std::vector<double>(order)), amplitudes(jumps);
  const auto advance = [&](double sign, Index jump, double time,
                           std::span<double> sum) -> const SmallMatrix& {
    const SmallMatrix& over = propagators[intervals.position(time - window.jumps[jump])];
    add_columns_product(sign, over, 0, at_jump[jump], sum);
    add_columns_product(sign, over, order, amplitudes[jump], sum);
    return over;
  };
  for (Index j = 0; j < jumps; ++j) {
    for (int load = 0; load < loads; ++load) amplitudes[j].push_back(window.amplitudes(j, load));
    if (j > 0) advance(1, j - 1, window.jumps[j], at_jump[j]);
  }

  SmallMatrix all(loads + order, static_cast<int>(window.terms.size()));
  std::vector<double> imbalance;
  for (int k = 0; k < all.columns; ++k) {
    const LagWindow::Term& term = window.terms[k];
    for (int load = 0; load < loads; ++load) all(load, k) = window.amplitude(term, load);
    const std::span<double> y(&all(loads, k), order);
    for (const auto& [sign, count] : {std::pair{1.0, term.last}, std::pair{-1.0, term.first}}) {
      if (count == 0) continue;
      imbalance = at_jump[count - 1];
      add_columns_product(-1, projection, 0, at_jump[count - 1], imbalance);
      add_columns_product(-1, start, 0, amplitudes[count - 1], imbalance);
      add_columns_product(sign, advance(sign, count - 1, term.time, y), order + loads, imbalance, y);
    }
  }
  return all;
}

}  // namespace nnlod
