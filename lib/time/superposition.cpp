#include "time/superposition.hpp"

#include "time/reading_ranges.hpp"

namespace nnlod {
namespace {

/// What the last block may change of a reading, over its range. The next would change about half of that.
constexpr double reading_tolerance = 4e-4;
/// The same for the norm of u, and for that of a state from which the next period starts.
constexpr double state_tolerance = 1e-3, handed_tolerance = 1e-4;
/// The step that reads a given initial state, over the first output above 0.
constexpr double first_instant = 1e-7;
/// So many outputs are combined at once.
constexpr Index terms_at_once = 16;

/// The response of a system to some loads, as the sum over the windows of their lags.
class Response {
 public:
  /// Load 0 is `loads[0]` acting on `start`; the others begin from zero.
  struct Data {
    std::vector<const Forcing*> loads;
    const Forcing& zero;
    std::span<const double> start;
    /// If not empty, the readings of `start`, which is a steady state.
    std::span<const double> steady_readings;
  };

  /// Fills `totals`, and with `hands_on` sets `last_state` to u at the last of them.
  Response(TimeSystem& system, Data data, std::span<const LagWindow> windows, ReadingRanges& ranges,
           std::span<std::vector<double>> totals, bool hands_on, SuperposedSpaces* kept)
      : system_(system),
        data_(std::move(data)),
        ranges_(ranges),
        totals_(totals),
        hands_on_(hands_on),
        kept_(kept) {
    // A window's range is known before that of the sum, and may be wider. Then a second round has the right
    // one.
    for (int round = 0; round < 2; ++round) {
      begin();
      for (const LagWindow& window : windows) add(window);
      ReadingRanges whole = ranges_;
      for (const std::vector<double>& total : totals_) whole.include(total);
      widest_scales_ = whole.scales();
      if (ranges_.largest_share(errors_, widest_scales_) <= 1.5 * reading_tolerance || windows.size() < 2)
        break;
    }
    for (const std::vector<double>& total : totals_) ranges_.include(total);
  }

  std::vector<double> last_state;

 private:
  void begin() {
    if (kept_ != nullptr) *kept_ = {};
    last_state.clear();
    errors_.assign(ranges_.count(), 0.0);
    is_based_ = false;
    if (!data_.steady_readings.empty()) set_base(data_.steady_readings);
  }

  /// Every output starts from these readings, so that a part of the sum has a range of its own.
  void set_base(std::span<const double> readings) {
    system_.team().agree([&] {
      base_.assign(readings.begin(), readings.end());
      std::ranges::fill(totals_, base_);
    });
    ranges_.start_from(base_);
    is_based_ = true;
  }

  void add(const LagWindow& window) {
    const auto step = [&](int position, std::span<double> u) {
      const int load = window.loads[position];
      system_.set_data(*data_.loads[load]);
      if (load > 0 && zeros_.empty()) zeros_.resize(u.size());
      system_.solve(window.shift, load == 0 ? data_.start : zeros_, u);
      return load == 0 ? data_.start : std::span<const double>();
    };
    KrylovSpace space(system_, window.shift, window.amplitudes.columns, step, ranges_.count(),
                      hands_on_ || kept_ != nullptr);
    // The first window has the longest lag, which is from the start.
    if (!is_based_) set_base(column_of(space.readings().blocks()[0], 0));
    for (int load = 0; load < window.amplitudes.columns; ++load) {
      double largest = 0;
      for (const LagWindow::Term& term : window.terms)
        largest = std::max(largest, std::abs(window.amplitude(term, load)));
      ranges_.include_change(largest * space.load_sizes()[load].value,
                             largest * space.load_sizes()[load].flow);
    }
    system_.set_data(data_.zero);
    std::vector<double> errors;
    SmallMatrix combinations = space.converge(window, hands_on_ ? handed_tolerance : state_tolerance,
                                              [&](const SmallMatrix& weights, const SmallMatrix& change) {
                                                return excess(window, space, weights, change, errors);
                                              });
    for (std::size_t i = 0; i < errors.size(); ++i) errors_[i] = std::max(errors_[i], errors[i]);

    for_each_sum(
        window, space, {0, ranges_.count()}, combinations,
        [&](Index output, std::span<const double> sum) { std::ranges::copy(sum, totals_[output].begin()); });
    if (const Index last = std::ssize(window.terms) - 1;
        hands_on_ && window.terms[last].output + 1 == std::ssize(totals_))
      last_state = space.states().combine({0, system_.size()}, combinations, {last, last + 1}).values;
    if (kept_ == nullptr) return;
    kept_->spaces.push_back(std::move(space));
    kept_->combinations.push_back(std::move(combinations));
  }

  /// Visits some rows of each output's total, with this window's term added.
  template <class Visit>
  void for_each_sum(const LagWindow& window, const KrylovSpace& space, Range rows, const SmallMatrix& weights,
                    const Visit& visit) const {
    for (Index first = 0; first < weights.columns; first += terms_at_once) {
      SmallMatrix sums = space.readings().combine(
          rows, weights, {first, std::min<Index>(first + terms_at_once, weights.columns)});
      for (Index k = 0; k < sums.columns; ++k) {
        const Index output = window.terms[first + k].output;
        const double replaced = window.loads[0] == 0 ? weights(0, first + k) : 0;
        const double *total = totals_[output].data() + rows.begin, *base = base_.data() + rows.begin;
        const std::span<double> sum = column_of(sums, k);
        for (std::size_t i = 0; i < sum.size(); ++i) sum[i] += total[i] - replaced * base[i];
        visit(output, sum);
      }
    }
  }

  double excess(const LagWindow& window, const KrylovSpace& space, const SmallMatrix& weights,
                const SmallMatrix& change, std::vector<double>& errors) const {
    ReadingRanges known = ranges_;
    errors.assign(ranges_.checked().empty() ? 0 : ranges_.checked().back().end, 0.0);
    for (const Range rows : ranges_.checked()) {
      for_each_sum(window, space, rows, weights,
                   [&](Index, std::span<const double> sum) { known.include(sum, rows.begin); });
      const SmallMatrix moved = space.readings().combine(rows, change, {0, change.columns});
      for (Index k = 0; k < moved.columns; ++k) {
        for (Index i = 0; i < moved.rows; ++i)
          errors[rows.begin + i] = std::max(errors[rows.begin + i], std::abs(moved(i, k)));
      }
    }
    // The outputs that earlier windows have served, and this one does not.
    for (Index output = window.terms.back().output + 1; output < std::ssize(totals_); ++output)
      known.include(totals_[output]);
    std::vector<double> scales = known.scales();
    for (std::size_t i = 0; i < widest_scales_.size(); ++i)
      scales[i] = std::min(scales[i], widest_scales_[i]);
    return ranges_.largest_share(errors, scales) / reading_tolerance;
  }

  TimeSystem& system_;
  Data data_;
  ReadingRanges& ranges_;
  std::span<std::vector<double>> totals_;
  bool hands_on_, is_based_ = false;
  SuperposedSpaces* kept_;
  std::vector<double> zeros_, base_, errors_, widest_scales_;
};

/// Gives an output at t = 0 its readings, and returns the number of such outputs.
Index read_start(const History& history, const InitialState& initial, ReadingRanges& ranges,
                 Readings& readings) {
  if (history.starts_steady()) ranges.start_from(initial.readings);
  if (history.outputs[0] > 0) return 0;
  readings[0] = initial.readings;
  return 1;
}

}  // namespace

InitialState::InitialState(const TimePlan& plan, TimeSystem& system) {
  const History& history = plan.history();
  std::vector<double> from;
  system.team().agree([&] { u = from = std::vector<double>(system.size()); });
  system.set_data(plan.start());
  system.initial_state(from);
  if (history.starts_steady() || history.outputs[0] == 0) {
    if (!history.starts_steady()) shift = 1 / (first_instant * history.outputs[1]);
    system.solve(shift, from, u);
    Index count = 0;
    for (const ReadingGroup& group : system.reading_groups()) count += group.count;
    system.team().agree([&] { readings.resize(count); });
    system.read(readings);
  }
  if (!history.starts_steady()) u = std::move(from);
}

Readings superpose(const TimePlan& plan, TimeSystem& system, const InitialState& initial,
                   SuperposedSpaces* kept) {
  const History& history = plan.history();
  Response::Data data{{&plan.start()}, plan.zero(), initial.u, {}};
  for (const Forcing& pattern : plan.patterns()) data.loads.push_back(&pattern);
  if (history.starts_steady()) data.steady_readings = initial.readings;
  ReadingRanges ranges(system);
  Readings readings(history.outputs.size());
  const Response response(system, std::move(data), plan.windows(), ranges, readings, false, kept);
  read_start(history, initial, ranges, readings);
  return readings;
}

Readings integrate_by_periods(const TimePlan& plan, TimeSystem& system, InitialState initial) {
  const History& history = plan.history();
  ReadingRanges ranges(system);
  Readings readings(history.outputs.size());
  Index next = read_start(history, initial, ranges, readings);
  std::vector<double> u = std::move(initial.u);
  Timeline timeline(plan.domain(), plan.problem());
  Forcing own_zero;
  SmallMatrix unit(1, 1);
  unit(0, 0) = 1;
  double shift = 0;
  for (std::size_t period = 0; period < plan.jumps().size(); ++period) {
    const bool is_last = period + 1 == plan.jumps().size();
    const double end = is_last ? history.outputs.back() : plan.jumps()[period + 1];
    std::vector<double> times(history.outputs.begin() + next, std::ranges::upper_bound(history.outputs, end));
    const Index shown = std::ssize(times);
    if (times.empty() || times.back() < end) times.push_back(end);
    Readings found(times.size());
    const Forcing& data = timeline.before(end);
    if (history.is_steady_at(end)) {
      const std::vector<double> guess = u;
      system.set_data(data);
      system.solve(0, guess, u);
      found[0].resize(ranges.count());
      system.read(found[0]);
      ranges.start_from(found[0]);
      ranges.include(found[0]);
      std::fill(found.begin() + 1, found.end(), found[0]);
    } else {
      std::vector<LagWindow> windows = lag_windows(plan.jumps().subspan(period, 1), unit, times);
      // A shift that is about right keeps the factors.
      if (std::abs(std::log2(shift / windows[0].shift)) < 1) windows[0].shift = shift;
      shift = windows.back().shift;
      if (data.operator_number != own_zero.operator_number)
        own_zero = at_zero(data, plan.domain().mesh.cells());
      const Forcing& zero = data.operator_number == 0 ? plan.zero() : own_zero;
      u = Response(system, {{&data}, zero, u, {}}, windows, ranges, found, !is_last, nullptr).last_state;
    }
    std::move(found.begin(), found.begin() + shown, readings.begin() + next);
    next += shown;
  }
  return readings;
}

}  // namespace nnlod
