#include "time/stepper.hpp"

#include "core/error.hpp"
#include "time/reading_ranges.hpp"

namespace nnlod {
namespace {

/// A diagonally implicit Runge-Kutta method whose last stage is its result. Stage k ends at `times[k]` of the
/// step, and is an implicit Euler step of `diagonal` times its length, from `weights[k]` of the start and
/// earlier stages.
struct Tableau {
  int stages;
  double diagonal;
  std::array<double, 3> times;
  std::array<std::array<double, 3>, 3> weights;
};

constexpr Tableau backward_euler{1, 1, {1}, {{{1}}}};

/// Alexander's method of three stages, which is L-stable and of third order.
constexpr Tableau alexander = [] {
  constexpr double g = 0.43586652150845899942;
  constexpr double a = (1 - g) / (2 * g), b1 = -(6 * g * g - 16 * g + 1) / (4 * g),
                   b2 = (6 * g * g - 20 * g + 5) / (4 * g);
  return Tableau{3, g, {g, (1 + g) / 2, 1}, {{{1}, {1 - a, a}, {1 - b1 - b2 * (1 - a), b1 - b2 * a, b2}}}};
}();

/// The second difference of a step's stages, over the way that u has come, that the first march aims at.
constexpr double aimed_bend = 0.015;
/// A step after a jump, and the shortest that a bend may ask for, as shares of the time to the next stop.
constexpr double share_after_jump = 0.25, least_share_of_stop = 1.0 / 256;
/// What halving the steps may change, over a reading's range. The error is at most that, and mostly a fifth.
constexpr double halving_tolerance = 7e-4;
constexpr int most_halvings = 8;
/// A step whose solve fails is halved so often.
constexpr int most_retries = 12;
/// In numbers.
constexpr double largest_tape = 5e8;

/// One way from t = 0 to the last output.
class March {
 public:
  March(const TimePlan& plan, TimeSystem& system, const InitialState& initial, Index reading_count,
        Tape* tape)
      : plan_(plan),
        system_(system),
        timeline_(plan.domain(), plan.problem()),
        has_formula_(has_formula_in_time(plan.problem())),
        reading_count_(reading_count),
        tape_(tape) {
    system.team().agree([&] {
      states_[0] = from_ = initial.u;
      for (int k = 1; k <= (plan.history().steps.empty() ? 3 : 1); ++k) states_[k] = initial.u;
    });
    system.set_data(plan.start());
    if (plan.history().outputs[0] == 0) readings.push_back(initial.readings);
    if (tape == nullptr) return;
    *tape = {{plan.start()}, {}};
    if (!initial.readings.empty())
      tape->solves.push_back({0, initial.shift, {}, initial.u, std::ssize(readings) - 1});
    if (plan.history().starts_steady()) taped_[0] = 0;
  }

  double time() const { return time_; }
  std::span<const double> state(int stage) const { return states_[stage]; }
  double shift() const { return shift_; }

  /// Finds the stages of a step to `end`. Until `accept`, another step may be tried in its place.
  void attempt(const Tableau& method, double end) {
    const double shift = plan_.history().is_steady_at(end) ? 0 : 1 / (method.diagonal * (end - time_));
    // Steps that differ by rounding share their factors.
    if (std::abs(shift - shift_) > 1e-11 * shift) shift_ = shift;
    stages_ = shift == 0 ? 1 : method.stages;
    for (int k = 0; k < stages_; ++k) {
      const double stage_time = time_ + method.times[k] * (end - time_);
      set_data(k + 1 == stages_ ? end : std::max(stage_time, std::nextafter(time_, end)));
      const std::array<double, 3>& weights = method.weights[k];
      // As differences, so that a large common level keeps its digits.
      from_ = states_[0];
      for (int j = 1; j <= k; ++j) {
        for (std::size_t i = 0; i < from_.size(); ++i)
          from_[i] += weights[j] * (states_[j][i] - states_[0][i]);
      }
      system_.solve(shift_, from_, states_[k + 1]);
      if (tape_ != nullptr) record(k, weights);
    }
  }

  void accept(double end) {
    const std::vector<double>& outputs = plan_.history().outputs;
    if (end == outputs[readings.size()]) {
      if (tape_ != nullptr) tape_->solves.back().output = std::ssize(readings);
      system_.team().agree([&] { readings.emplace_back(reading_count_); });
      system_.read(readings.back());
    }
    std::swap(states_[0], states_[stages_]);
    taped_[0] = taped_[stages_];
    time_ = end;
  }

  /// A step that must be made. The stages of the better method extrapolate, which a nonlinear system may not
  /// bear.
  void advance(double end, int retries = most_retries) {
    for (const Tableau* method : {&alexander, &backward_euler}) {
      try {
        attempt(*method, end);
        return accept(end);
      } catch (const SolveError&) {
        if (system_.is_linear() || shift_ == 0 || (retries == 0 && method->stages == 1)) throw;
      }
    }
    advance((time_ + end) / 2, retries - 1);
    advance(end, retries - 1);
  }

  Readings readings;

 private:
  void set_data(double time) {
    const Forcing& data = timeline_.before(time);
    if (has_formula_ || timeline_.passed() != passed_) system_.set_data(data);
    passed_ = timeline_.passed();
    if (tape_ != nullptr && data.operator_number != tape_->data.back().operator_number)
      tape_->data.push_back(data);
  }

  void record(int stage, const std::array<double, 3>& weights) {
    taped_[stage + 1] = std::ssize(tape_->solves);
    if (static_cast<double>(taped_[stage + 1]) * static_cast<double>(from_.size()) > largest_tape) {
      throw InputError(
          "the gradient of this history would keep more than {:g} values; lower mesh.refine, or give "
          "fewer time.steps",
          largest_tape);
    }
    Tape::Solve solve{std::ssize(tape_->data) - 1, shift_, {}, states_[stage + 1]};
    for (int j = 0; j <= stage; ++j) solve.from.emplace_back(taped_[j], weights[j]);
    tape_->solves.push_back(std::move(solve));
  }

  const TimePlan& plan_;
  TimeSystem& system_;
  Timeline timeline_;
  bool has_formula_;
  Index reading_count_;
  Tape* tape_;
  std::size_t passed_ = 0;
  double time_ = 0, shift_ = 0;
  int stages_ = 1;
  /// The state at `time_`, and the stages; and their places on the tape.
  std::array<std::vector<double>, 4> states_;
  std::array<Index, 4> taped_{-1, -1, -1, -1};
  std::vector<double> from_;
};

/// The first march, whose steps follow how u bends. It says nothing of the error.
class Pilot {
 public:
  Pilot(const TimePlan& plan, TimeSystem& system, const InitialState& initial, ReadingRanges& ranges)
      : march(plan, system, initial, ranges.count(), nullptr),
        system_(system),
        start_(initial.u),
        ranges_(ranges) {
    system.team().agree([&] { change_ = mass_ = initial.u; });
    for (const double stop : plan.stops()) {
      if (plan.history().is_steady_at(stop)) {
        march.advance(stop);
        note_end();
      } else {
        reach(stop, std::ranges::binary_search(plan.jumps(), march.time()));
      }
    }
  }

  March march;
  std::vector<double> ends;

 private:
  void note_end() {
    ends.push_back(march.time());
    if (ends.size() > 1) return;
    std::vector<double> readings(ranges_.count());
    system_.read(readings);
    ranges_.start_from(readings);
  }

  void reach(double stop, bool follows_jump) {
    const double span = stop - march.time();
    // The response to a jump looks the same at every scale, so no step is short enough for its bend.
    int trusted = follows_jump ? 2 : 0;
    if (follows_jump) step_ = std::min(step_, share_after_jump * span);
    const double shortest = std::min(step_, least_share_of_stop * span);
    while (march.time() < stop) {
      const double count = std::ceil((stop - march.time()) / step_ - 1e-6),
                   length = (stop - march.time()) / count;
      const double end = count <= 1 || march.time() + length == march.time() ? stop : march.time() + length;
      const std::optional<double> bend = try_step(end);
      if (!bend) {
        march.advance(end);
      } else if (trusted <= 0 && *bend > 4 * aimed_bend && length > 2 * shortest) {
        step_ = std::max(length * std::max(std::sqrt(aimed_bend / *bend), 0.25), shortest);
        continue;
      } else {
        march.accept(end);
        // A new length costs new factors, so it must at least double.
        const double factor = std::sqrt(aimed_bend / std::max(*bend, 1e-6));
        if (factor >= 2) step_ = std::max(step_, length * std::min(factor, 4.0));
      }
      --trusted;
      note_end();
    }
  }

  /// Returns the step's bend, or nothing if it fails.
  std::optional<double> try_step(double end) {
    try {
      march.attempt(alexander, end);
    } catch (const SolveError&) {
      if (system_.is_linear()) throw;
      return std::nullopt;
    }
    const std::span<const double> first = march.state(1), second = march.state(2), last = march.state(3);
    const KrylovSpace::Size way = size_of([&](std::size_t i) { return last[i] - start_[i]; });
    const double flow = size_of([&](std::size_t i) { return last[i] - second[i]; }).flow;
    ranges_.include_change(way.value, flow);
    if (farthest_ == 0) farthest_ = 1e-7 * size_of([&](std::size_t i) { return start_[i]; }).norm;
    farthest_ = std::max(farthest_, way.norm);
    const double bend = size_of([&](std::size_t i) { return first[i] - 2 * second[i] + last[i]; }).norm;
    return bend > 0 ? bend / farthest_ : 0;
  }

  template <class Entry>
  KrylovSpace::Size size_of(const Entry& entry) {
    for (std::size_t i = 0; i < change_.size(); ++i) change_[i] = entry(i);
    system_.apply_mass(change_, mass_);
    return size_of_change(system_.team(), change_, mass_, march.shift());
  }

  TimeSystem& system_;
  std::span<const double> start_;
  ReadingRanges& ranges_;
  std::vector<double> change_, mass_;
  double step_ = INFINITY, farthest_ = 0;
};

/// The largest difference of two marches, over its reading's range.
double distance(const Readings& coarse, const Readings& fine, ReadingRanges ranges) {
  std::vector<double> errors(ranges.count());
  for (std::size_t output = 0; output < fine.size(); ++output) {
    ranges.include(fine[output]);
    for (const auto [first, end] : ranges.checked()) {
      for (Index i = first; i < end; ++i)
        errors[i] = std::max(errors[i], std::abs(fine[output][i] - coarse[output][i]));
    }
  }
  return ranges.largest_share(errors, ranges.scales());
}

}  // namespace

Readings march(const TimePlan& plan, TimeSystem& system, const InitialState& initial, Tape* tape) {
  const History& history = plan.history();
  ReadingRanges ranges(system);
  if (!history.steps.empty()) {
    March given(plan, system, initial, ranges.count(), tape);
    for (const double end : history.steps) {
      given.attempt(backward_euler, end);
      given.accept(end);
    }
    return std::move(given.readings);
  }
  if (history.starts_steady()) ranges.start_from(initial.readings);
  std::vector<double> ends;
  Readings before;
  {
    Pilot pilot(plan, system, initial, ranges);
    ends = std::move(pilot.ends);
    before = std::move(pilot.march.readings);
  }
  for (int parts = 2; parts <= 1 << most_halvings; parts *= 2) {
    March finer(plan, system, initial, ranges.count(), tape);
    for (const double end : ends) {
      const double begin = finer.time();
      for (int part = 1; part < parts && !history.is_steady_at(end); ++part) {
        const double within = begin + (end - begin) * part / parts;
        if (within > finer.time() && within < end) finer.advance(within);
      }
      finer.advance(end);
    }
    if (distance(before, finer.readings, ranges) <= halving_tolerance) return std::move(finer.readings);
    before = std::move(finer.readings);
  }
  throw SolveError(
      "the error in time is above 0.1% even with {} steps; smooth the formulas in t, or give time.steps",
      ends.size() << most_halvings);
}

}  // namespace nnlod
