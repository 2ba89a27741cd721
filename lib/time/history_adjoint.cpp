#include "time/history_adjoint.hpp"

#include <map>

#include "time/row_basis.hpp"
#include "time/stepper.hpp"

namespace nnlod {
namespace {

using ComplexTheta = std::complex<double>;

/// Of the norm of each adjoint.
constexpr double adjoint_tolerance = 3e-4;
/// The adjoint's eigenvalues leave the real axis by this much, so that no divided difference loses its
/// digits.
constexpr double complex_step = 1e-5;

/// The functionals of some outputs, as combinations of a few patterns.
struct Factored {
  std::vector<Functional> patterns;
  /// A row per pattern, and a column per output.
  SmallMatrix amplitudes;
};

/// Takes the outputs from `next` on, while their rank is small.
Factored factor_functionals(std::span<const Functional> functionals, Index& next) {
  // Per position, its column and its largest weight: heads and flows have different units.
  std::map<Index, std::pair<Index, double>> columns;
  for (const Functional& functional : functionals.subspan(next)) {
    for (const auto& [position, weight] : functional) {
      if (weight != 0) columns[position].second = std::max(columns[position].second, std::abs(weight));
    }
  }
  Index count = 0;
  for (auto& [position, column] : columns) column.first = count++;
  const auto row_of_output = [&](Index output) {
    std::vector<double> row(functionals[output].empty() ? 0 : count);
    for (const auto& [position, weight] : functionals[output]) {
      if (weight != 0) row[columns[position].first] += weight / columns[position].second;
    }
    return row;
  };
  RowBasis basis;
  const Index first = next;
  while (next < std::ssize(functionals) && basis.include(row_of_output(next), TimePlan::most_patterns))
    ++next;

  Factored factored{std::vector<Functional>(basis.rank()),
                    {static_cast<int>(basis.rank()), static_cast<int>(functionals.size())}};
  std::vector<double> sizes(basis.rank());
  for (Index k = 0; k < basis.rank(); ++k) {
    for (const auto& [position, column] : columns) {
      const double weight = basis.row(k)[column.first] * column.second;
      if (weight != 0) factored.patterns[k].emplace_back(position, weight);
      // The first weight that is not tiny becomes 1, so that multiples of one functional have one pattern.
      if (std::abs(weight) > 1e3 * std::abs(sizes[k])) sizes[k] = weight;
    }
    for (auto& [position, weight] : factored.patterns[k]) weight /= sizes[k];
  }
  for (Index output = first; output < next; ++output) {
    const std::vector<double> row = row_of_output(output);
    for (Index k = 0; k < basis.rank() && !row.empty(); ++k)
      factored.amplitudes(k, output) = row[basis.pivot(k)] * sizes[k];
  }
  return factored;
}

bool are_same(const Functional& a, const Functional& b) {
  return std::ranges::equal(a, b, [](const auto& left, const auto& right) {
    return left.first == right.first && std::abs(left.second - right.second) <= 1e-12 * std::abs(left.second);
  });
}

/// A window of the same lags, in which each load alone makes a jump that gives it a norm of 1.
LagWindow trial_window(const LagWindow& window, std::span<const KrylovSpace::Size> sizes) {
  const auto loads = static_cast<int>(sizes.size());
  LagWindow trial{.shift = window.shift, .jumps = std::vector<double>(loads), .amplitudes = {loads, loads}};
  for (int load = 0; load < loads; ++load) {
    for (int jump = load; jump < loads; ++jump)
      trial.amplitudes(jump, load) = sizes[load].norm > 0 ? 1 / sizes[load].norm : 0;
    for (int k = 0; k <= 4; ++k)
      trial.terms.push_back(
          {0, window.shortest * std::pow(window.longest / window.shortest, k / 4.0), load, load + 1});
  }
  return trial;
}

/// For one mode: per pattern and load, the sum over the outputs of the pattern's amplitude times the mode's
/// response to that load.
std::vector<ComplexTheta> weighted_responses(ComplexTheta theta, const LagWindow& window,
                                             const SmallMatrix& amplitudes) {
  const Index patterns = amplitudes.rows;
  std::vector<ComplexTheta> sums(patterns * window.amplitudes.columns), response(window.terms.size());
  for (Index load = 0; load < window.amplitudes.columns; ++load) {
    const std::span<const double> real = column_of(window.amplitudes, load);
    find_response<ComplexTheta>(theta, window, std::vector<ComplexTheta>(real.begin(), real.end()), response);
    for (std::size_t k = 0; k < response.size(); ++k) {
      for (Index e = 0; e < patterns; ++e)
        sums[load * patterns + e] += amplitudes(e, window.terms[k].output) * response[k];
    }
  }
  return sums;
}

/// The weight of each pair of a step of the adjoint's space and one of the history's, with the modes in place
/// of the basis. In Laplace's domain the gradient is the product of the two responses, each a sum of terms 1
/// / (m - theta). Partial fractions turn a product of two such into a divided difference of single responses.
SmallMatrix pair_weights(const LagWindow& window, const SmallMatrix& amplitudes, const Modes& adjoint,
                         const Modes& forward) {
  const int patterns = amplitudes.rows, loads = window.amplitudes.columns;
  SmallMatrix weights(patterns + adjoint.loads.rows, loads + forward.loads.rows);
  for (const LagWindow::Term& term : window.terms) {
    for (int d = 0; d < loads; ++d) {
      for (int e = 0; e < patterns; ++e)
        weights(e, d) += amplitudes(e, term.output) * window.amplitude(term, d);
    }
  }
  const auto capped = [](ComplexTheta theta) { return std::min(theta.real(), 1.0); };
  for (int b = 0; b < forward.loads.rows; ++b) {
    const std::vector<ComplexTheta> sums = weighted_responses(capped(forward.values[b]), window, amplitudes);
    for (int d = 0; d < loads; ++d) {
      for (int e = 0; e < patterns; ++e)
        weights(e, loads + b) += forward.loads(b, d) * sums[d * patterns + e].real();
    }
  }
  for (int a = 0; a < adjoint.loads.rows; ++a) {
    const ComplexTheta theta(capped(adjoint.values[a]), complex_step);
    const std::vector<ComplexTheta> sums = weighted_responses(theta, window, amplitudes);
    std::vector<ComplexTheta> by_load(loads);
    for (int d = 0; d < loads; ++d) {
      for (int e = 0; e < patterns; ++e) by_load[d] += adjoint.loads(a, e) * sums[d * patterns + e];
      weights(patterns + a, d) = by_load[d].real();
    }
    for (int b = 0; b < forward.loads.rows; ++b) {
      ComplexTheta difference = 0;
      for (int d = 0; d < loads; ++d) difference += forward.loads(b, d) * by_load[d];
      for (int e = 0; e < patterns; ++e) difference -= adjoint.loads(a, e) * weights(e, loads + b);
      weights(patterns + a, loads + b) = (difference / (theta - capped(forward.values[b]))).real();
    }
  }
  return weights;
}

/// The columns of the loads and the modes, in those of a space's steps; or its transpose.
SmallMatrix in_steps(const Modes& modes, bool transposed) {
  const int loads = modes.loads.columns, order = modes.loads.rows;
  SmallMatrix matrix(loads + order, loads + order);
  for (int k = 0; k < loads; ++k) matrix(k, k) = 1;
  for (int j = 0; j < order; ++j) {
    for (int i = 0; i < order; ++i)
      matrix(loads + i, loads + j) = transposed ? modes.vectors(j, i) : modes.vectors(i, j);
  }
  return matrix;
}

}  // namespace

struct HistoryAdjoint::State {
  const TimePlan& plan;
  AdjointSystem& system;
  InitialState initial;
  Readings readings = {};
  SuperposedSpaces forward = {};
  Tape tape = {};
  /// Of the last patterns: per window their space, and their adjoints of the initial state.
  std::vector<Functional> patterns = {};
  std::vector<std::optional<KrylovSpace>> adjoints = {};
  SmallMatrix of_initial = {};

  void sweep_tape(std::span<const Functional> functionals, std::span<double> gradient);
  void add_initial(const SmallMatrix& amplitudes, std::span<double> gradient);
  void add_window(std::size_t position, const SmallMatrix& amplitudes, std::span<double> gradient);
};

void HistoryAdjoint::State::sweep_tape(std::span<const Functional> functionals, std::span<double> gradient) {
  // Minus the derivative by the state of an earlier solve, as far as it is known.
  std::map<Index, std::vector<double>> sources;
  std::vector<double> v(system.size()), mass(v.size());
  const Functional none;
  for (Index k = std::ssize(tape.solves) - 1, data = -1; k >= 0; --k) {
    const Tape::Solve& solve = tape.solves[k];
    const Functional& own = solve.output >= 0 ? functionals[solve.output] : none;
    if (own.empty() && !sources.contains(k)) continue;
    if (solve.data != data) system.set_data(tape.data[data = solve.data]);
    system.solve_adjoint(solve.shift, own, sources[k], v);
    sources.erase(k);
    system.add_energies(v, solve.u, gradient);
    system.apply_mass(v, mass);
    for (const auto& [earlier, weight] : solve.from) {
      if (earlier < 0 || solve.shift == 0) continue;
      std::vector<double>& source = sources[earlier];
      source.resize(mass.size());
      for (std::size_t i = 0; i < mass.size(); ++i) source[i] += weight * solve.shift * mass[i];
    }
  }
}

/// A steady initial state is part of every output, and a given one that of t = 0 alone.
void HistoryAdjoint::State::add_initial(const SmallMatrix& amplitudes, std::span<double> gradient) {
  const bool is_level = std::ranges::adjacent_find(initial.u, std::not_equal_to<>()) == initial.u.end();
  if (initial.readings.empty() || (is_level && initial.shift == 0)) return;
  SmallMatrix totals(amplitudes.rows, 1), v(static_cast<int>(system.size()), 1);
  for (int output = 0; output < (initial.shift == 0 ? amplitudes.columns : 1); ++output) {
    for (int e = 0; e < amplitudes.rows; ++e) totals(e, 0) += amplitudes(e, output);
  }
  if (of_initial.values.empty()) {
    SmallMatrix found(v.rows, amplitudes.rows);
    for (int e = 0; e < amplitudes.rows; ++e)
      system.solve_adjoint(initial.shift, patterns[e], {}, column_of(found, e));
    of_initial = std::move(found);
  }
  add_product(1, of_initial, totals, v);
  system.add_energies(v.values, initial.u, gradient);
}

void HistoryAdjoint::State::add_window(std::size_t position, const SmallMatrix& amplitudes,
                                       std::span<double> gradient) {
  LagWindow window = plan.windows()[position];
  std::erase_if(window.terms, [&](const LagWindow::Term& term) {
    return std::ranges::count(column_of(amplitudes, term.output), 0.0) == amplitudes.rows;
  });
  if (window.terms.empty()) return;
  if (!adjoints[position]) {
    const auto step = [&](int pattern, std::span<double> v) {
      system.solve_adjoint(window.shift, patterns[pattern], {}, v);
      return std::span<const double>();
    };
    KrylovSpace space(system, window.shift, amplitudes.rows, step, 0, true);
    space.converge(trial_window(window, space.load_sizes()), adjoint_tolerance, nullptr);
    adjoints[position] = std::move(space);
  }
  const KrylovSpace &adjoint = *adjoints[position], &own = forward.spaces[position];
  const SmallMatrix of_modes = pair_weights(window, amplitudes, adjoint.modes(), own.modes());
  SmallMatrix half(of_modes.rows, of_modes.columns), weights = half;
  add_product(1, in_steps(adjoint.modes(), false), of_modes, half);
  add_product(1, half, in_steps(own.modes(), true), weights);
  SmallMatrix transposed(weights.columns, weights.rows);
  for (int j = 0; j < weights.columns; ++j) {
    for (int i = 0; i < weights.rows; ++i) transposed(j, i) = weights(i, j);
  }
  Index first = 0;
  for (const SmallMatrix& block : adjoint.states().blocks()) {
    const SmallMatrix u =
        own.states().combine({0, system.size()}, transposed, {first, first + block.columns});
    for (int k = 0; k < block.columns; ++k)
      system.add_energies(column_of(block, k), column_of(u, k), gradient);
    first += block.columns;
  }
}

HistoryAdjoint::HistoryAdjoint(const TimePlan& plan, AdjointSystem& system)
    : state_(new State{plan, system, InitialState(plan, system)}) {
  state_->readings = plan.superposes() ? superpose(plan, system, state_->initial, &state_->forward)
                                       : march(plan, system, state_->initial, &state_->tape);
}

HistoryAdjoint::~HistoryAdjoint() = default;

const Readings& HistoryAdjoint::readings() const { return state_->readings; }

std::vector<double> HistoryAdjoint::state_at(Index output) const {
  const TimePlan& plan = state_->plan;
  if (!plan.superposes()) return std::ranges::find(state_->tape.solves, output, &Tape::Solve::output)->u;
  std::vector<double> u = state_->initial.u;
  for (std::size_t position = 0; position < plan.windows().size(); ++position) {
    const LagWindow& window = plan.windows()[position];
    const Index k = std::ranges::find(window.terms, output, &LagWindow::Term::output) - window.terms.begin();
    if (k == std::ssize(window.terms)) continue;
    const SmallMatrix& combinations = state_->forward.combinations[position];
    const SmallMatrix term =
        state_->forward.spaces[position].states().combine({0, std::ssize(u)}, combinations, {k, k + 1});
    const double replaced = window.loads[0] == 0 ? combinations(0, k) : 0;
    for (std::size_t i = 0; i < u.size(); ++i) u[i] += term.values[i] - replaced * state_->initial.u[i];
  }
  return u;
}

void HistoryAdjoint::add_gradient(std::span<const Functional> functionals, std::span<double> gradient) {
  State& state = *state_;
  if (!state.plan.superposes()) return state.sweep_tape(functionals, gradient);
  state.system.set_data(state.plan.zero());
  for (Index next = 0; next < std::ssize(functionals);) {
    Factored factored = factor_functionals(functionals, next);
    if (factored.patterns.empty()) continue;
    if (!std::ranges::equal(factored.patterns, state.patterns, are_same)) {
      state.patterns = std::move(factored.patterns);
      state.adjoints.assign(state.plan.windows().size(), std::nullopt);
      state.of_initial = {};
    }
    // The last window still has its factors.
    for (std::size_t position = state.adjoints.size(); position-- > 0;)
      state.add_window(position, factored.amplitudes, gradient);
    state.add_initial(factored.amplitudes, gradient);
  }
}

}  // namespace nnlod
