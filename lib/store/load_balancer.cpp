#include "store/load_balancer.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace nnlod {
namespace {

/// A sample time rests on the last round, and on at least this many earlier samples.
constexpr double remembered_samples = 16;
/// A team that was left out as too slow is thought this much faster each round, so that it is tried again.
constexpr double benefit_of_doubt = 0.8;

/// A full round has this many seconds and samples, which makes its end cheap.
constexpr double full_round_seconds = 4;
constexpr double full_round_samples = 64;
/// Rounds start short, and are at most this many times as long as all before them.
constexpr double shortest_round = 0.01;
constexpr double round_growth = 2;
/// A round is stretched for a slow team's one sample up to this many typical ones.
constexpr double slowest_awaited = 4;
/// What a team is assigned, over what it should manage; and the share of its capacity that it should fill.
constexpr double surplus = 1.5;
constexpr double planned_fill = 0.8;
/// Unless the rest takes only this long, a round does this share of it, and the next makes up for errors.
constexpr double last_round_seconds = 0.05;
constexpr double last_round_samples = 4;
constexpr double share_of_rest = 0.8;
/// In each turn a team gets the samples that it should begin in the next stretch of the round.
constexpr Index turns_of_a_round = 31;

Index total(const std::vector<Index>& counts) { return std::reduce(counts.begin(), counts.end()); }

void append(std::vector<Range>& ranges, Range range) {
  if (range.empty()) return;
  if (ranges.empty() || ranges.back().end != range.begin) ranges.push_back(range);
  ranges.back().end = range.end;
}

}  // namespace

void SampleTimes::record(std::span<const WorkDone> work_done) {
  recent_.resize(work_done.size());
  std::vector<double> known;
  double longest = 0;
  for (std::size_t team = 0; team < work_done.size(); ++team) {
    const WorkDone& last = work_done[team];
    WorkDone& sum = recent_[team];
    if (sum.samples > 0) {
      double sample_time = sum.seconds / sum.samples;
      if (last.samples == 0 && sample_time > typical_)
        sample_time = std::max(benefit_of_doubt * sample_time, typical_);
      sum.samples = last.samples == 0 ? 1 : std::min(sum.samples, std::max(last.samples, remembered_samples));
      sum.seconds = sample_time * sum.samples;
    }
    if (last.samples > 0) sum = {sum.samples + last.samples, sum.seconds + std::max(last.seconds, 1e-9)};
    if (sum.samples > 0) known.push_back(sum.seconds / sum.samples);
    longest = std::max(longest, last.seconds);
  }
  observed_seconds_ += longest;
  if (known.empty()) return;
  const auto median = known.begin() + std::ssize(known) / 2;
  std::ranges::nth_element(known, median);
  typical_ = *median;
}

std::vector<double> SampleTimes::by_team() const {
  if (typical_ == 0) return {};
  std::vector<double> sample_times(recent_.size());
  std::ranges::transform(recent_, sample_times.begin(), [&](const WorkDone& sum) {
    return sum.samples > 0 ? sum.seconds / sum.samples : typical_;
  });
  return sample_times;
}

LoadBalancer::LoadBalancer(Range samples, int teams, Index capacity, bool in_pairs, SampleTimes& sample_times)
    : end_(samples.end),
      capacity_(capacity),
      in_pairs_(in_pairs && capacity > 1),
      sample_times_(sample_times),
      room_(teams, capacity) {
  append(open_, samples);
}

Index LoadBalancer::open_count() const {
  Index count = 0;
  for (const Range& range : open_) count += range.size();
  return count;
}

/// The nearest whole number of typical samples, in which teams of equal speed end together.
double LoadBalancer::whole_samples(double seconds) const {
  const double unit = sample_times_.typical() * (in_pairs_ ? 2 : 1);
  return unit * std::max(std::round(seconds / unit), 1.0);
}

double LoadBalancer::round_seconds(double most) const {
  const double typical = sample_times_.typical();
  const auto [fastest, slowest] = std::ranges::minmax(sample_seconds_);
  const double wanted = std::min({most, std::max(full_round_seconds, full_round_samples * typical),
                                  std::max(shortest_round, round_growth * sample_times_.observed_seconds()),
                                  planned_fill * static_cast<double>(capacity_) * fastest});
  return whole_samples(std::max(wanted, std::min(slowest, slowest_awaited * typical)));
}

/// Lowers the quotas to those that end the open samples soonest, and returns the seconds that they need.
double LoadBalancer::shorten_to_fit(std::vector<Index>& quotas) const {
  const auto within = [&](double seconds) {
    std::vector<Index> counts(quotas.size());
    for (std::size_t team = 0; team < counts.size(); ++team)
      counts[team] =
          static_cast<Index>(std::min(seconds / sample_seconds_[team], static_cast<double>(quotas[team])));
    return counts;
  };
  const Index open = open_count();
  double low = 0, high = 0;
  for (std::size_t team = 0; team < quotas.size(); ++team)
    high = std::max(high, static_cast<double>(quotas[team] + 1) * sample_seconds_[team]);
  while (high - low > 1e-5 * high) {
    const double middle = (low + high) / 2;
    (total(within(middle)) < open ? low : high) = middle;
  }
  quotas = within(high);
  return high;
}

/// How many samples each team gets. Also sets the deadline.
std::vector<Index> LoadBalancer::quotas(double seconds) {
  std::vector<Index> counts = room_;
  const auto at_most = [&](Index most) {
    std::ranges::transform(room_, counts.begin(), [&](Index room) { return std::min(room, most); });
    return counts;
  };
  deadline_ = counts.size() == 1 ? seconds : INFINITY;
  if (counts.size() == 1) return counts;
  if (sample_seconds_.empty()) return at_most(in_pairs_ && open_count() >= 2 * std::ssize(counts) ? 2 : 1);

  deadline_ = round_seconds(seconds);
  for (std::size_t team = 0; team < counts.size(); ++team) {
    const double expected = std::min(deadline_ / sample_seconds_[team], static_cast<double>(capacity_));
    const Index wanted = round_up(static_cast<Index>(std::ceil(surplus * expected)), in_pairs_ ? 2 : 1);
    counts[team] = expected < 0.5 ? 0 : std::min(room_[team], wanted);
  }
  // Only teams that are too slow have room.
  if (total(counts) == 0) return at_most(1);
  if (total(counts) < open_count()) return counts;
  const double rest = shorten_to_fit(counts);
  const bool is_last = rest <= std::max(last_round_seconds, last_round_samples * sample_times_.typical());
  deadline_ = is_last ? surplus * rest : std::min(deadline_, whole_samples(share_of_rest * rest));
  return counts;
}

void LoadBalancer::begin_round(double seconds) {
  if (room_.size() > 1) sample_seconds_ = sample_times_.by_team();
  const std::vector<Index> counts = quotas(seconds);
  const Index turns = sample_seconds_.empty() ? 1 : turns_of_a_round;
  double horizon = 0;
  for (std::size_t team = 0; team < sample_seconds_.size(); ++team)
    horizon = std::max(horizon, static_cast<double>(counts[team]) * sample_seconds_[team]);
  std::vector<Index> given(counts.size());
  auto front = open_.begin();
  for (Index turn = 1; turn <= turns; ++turn) {
    for (int team = 0; team < std::ssize(counts) && front != open_.end(); ++team) {
      Index due = counts[team];
      if (turn < turns) {
        const double begun = horizon * static_cast<double>(turn) / turns_of_a_round / sample_seconds_[team];
        const double bounded = std::min(begun, static_cast<double>(due));
        due = std::min(round_up(static_cast<Index>(std::ceil(bounded)), in_pairs_ ? 2 : 1), due);
      }
      while (given[team] < due && front != open_.end()) {
        Range piece{front->begin, std::min(front->end, front->begin + due - given[team])};
        const bool spares_a_pair = in_pairs_ && piece.end % 2 == 1 && piece.end < front->end && turn < turns;
        if (spares_a_pair && --piece.end == piece.begin && given[team] > 0) break;
        piece.end = std::max(piece.end, piece.begin + 1);
        assigned_.push_back({team, piece});
        given[team] += piece.size();
        front->begin = piece.end;
        if (front->empty()) ++front;
      }
    }
  }
  open_.erase(open_.begin(), front);
}

Assignment LoadBalancer::assignment(int team) const {
  Assignment assignment{{}, last_start(team)};
  for (const Piece& piece : assigned_) {
    if (piece.team == team) append(assignment.samples, piece.samples);
  }
  return assignment;
}

std::vector<Assignment> LoadBalancer::assignments() const {
  std::vector<Assignment> all(room_.size());
  for (int team = 0; team < std::ssize(all); ++team) all[team].last_start = last_start(team);
  for (const Piece& piece : assigned_) append(all[piece.team].samples, piece.samples);
  return all;
}

void LoadBalancer::end_round(std::span<const WorkDone> work_done) {
  sample_times_.record(work_done);
  std::vector<Index> done(work_done.size());
  std::ranges::transform(work_done, done.begin(),
                         [](const WorkDone& work) { return static_cast<Index>(work.samples); });
  std::vector<Range> open;
  for (const auto& [team, samples] : std::exchange(assigned_, {})) {
    const Index end = samples.begin + std::min(done[team], samples.size());
    done[team] -= end - samples.begin;
    if (end > samples.begin) held_.push_back({team, {samples.begin, end}});
    append(open, {end, samples.end});
  }
  for (const Range& range : open_) append(open, range);
  open_ = std::move(open);

  std::erase_if(held_, [&](const Piece& piece) { return piece.samples.begin < finished(); });
  std::ranges::fill(room_, capacity_);
  for (const Piece& piece : held_) room_[piece.team] -= piece.samples.size();
}

void LoadBalancer::end_at(Index sample) {
  end_ = std::min(end_, sample);
  std::erase_if(open_, [&](const Range& range) { return range.begin >= end_; });
  if (!open_.empty()) open_.back().end = std::min(open_.back().end, end_);
}

}  // namespace nnlod
