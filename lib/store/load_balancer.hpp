#pragma once

#include <span>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// How many samples a team computed, and how long that took.
struct WorkDone {
  double samples = 0;
  double seconds = 0;
};

/// What is known of the teams' speeds at one kind of sample.
class SampleTimes {
 public:
  /// Takes a round's work of each team. Recent rounds count most.
  void record(std::span<const WorkDone> work_done);
  /// Seconds per sample of each team; empty before the first sample. An untried team counts as typical.
  std::vector<double> by_team() const;
  double typical() const { return typical_; }
  /// The length of the rounds so far.
  double observed_seconds() const { return observed_seconds_; }

 private:
  std::vector<WorkDone> recent_;
  double typical_ = 0;
  double observed_seconds_ = 0;
};

/// What one team is to do in a round.
struct Assignment {
  /// Ascending. Usually more than it has time for.
  std::vector<Range> samples;
  /// Seconds into the round after which it starts no further sample. The first is always started.
  double last_start = 0;

  bool goes_on(const WorkDone& so_far) const { return so_far.samples == 0 || so_far.seconds < last_start; }
};

/// Shares out samples in rounds, without communication: every rank keeps a balancer, and gives it the same
/// facts.
///
/// A round ends at a deadline. Each team gets more than it can compute until then, and what it leaves is
/// assigned first in the next round. So a team waits for about half a sample a round, however wrong the
/// sample times are. Samples are assigned in the order in which they should start, which keeps those done
/// close to a range from the first one on.
class LoadBalancer {
 public:
  /// A team holds at most `capacity` results beyond `finished`. With `in_pairs`, samples 2k and 2k + 1 go to
  /// one team where that costs no time. `sample_times` must outlive the balancer.
  LoadBalancer(Range samples, int teams, Index capacity, bool in_pairs, SampleTimes& sample_times);

  /// Begins a round, which should take at most `seconds` unless the samples are slower than that.
  void begin_round(double seconds);
  Assignment assignment(int team) const;
  /// The same for all teams at once.
  std::vector<Assignment> assignments() const;
  /// Ends the round, in which each team did the first samples of its assignment.
  void end_round(std::span<const WorkDone> work_done);
  /// Between rounds. Gives up the samples from this one on.
  void end_at(Index sample);

  /// All samples before this one are done.
  Index finished() const { return open_.empty() ? end_ : open_.front().begin; }
  bool is_done() const { return open_.empty(); }

 private:
  struct Piece {
    int team;
    Range samples;
  };

  Index open_count() const;
  std::vector<Index> quotas(double seconds);
  double whole_samples(double seconds) const;
  double round_seconds(double most) const;
  double shorten_to_fit(std::vector<Index>& quotas) const;
  double last_start(int team) const {
    return deadline_ - (sample_seconds_.empty() ? 0 : sample_seconds_[team] / 2);
  }

  Index end_;
  Index capacity_;
  bool in_pairs_;
  SampleTimes& sample_times_;
  /// The samples that are neither assigned nor done, and those assigned, both ascending; those done beyond
  /// `finished`.
  std::vector<Range> open_;
  std::vector<Piece> assigned_, held_;
  /// By team: how many more results it can hold, and its seconds per sample in this round.
  std::vector<Index> room_;
  std::vector<double> sample_seconds_;
  double deadline_ = 0;
};

}  // namespace nnlod
