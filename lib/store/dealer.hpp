#pragma once

#include <span>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// How many samples a team computed, and how long that took.
struct Effort {
  double samples = 0;
  double seconds = 0;
};

/// What is known of the teams' speeds at one kind of sample.
class Paces {
 public:
  /// Takes a round's effort of each team. Recent rounds count most.
  void record(std::span<const Effort> efforts);
  /// Seconds per sample of each team; empty before the first sample. An untried team counts as typical.
  std::vector<double> by_team() const;
  double typical() const { return typical_; }
  /// The length of the rounds so far.
  double observed_seconds() const { return observed_seconds_; }

 private:
  std::vector<Effort> recent_;
  double typical_ = 0;
  double observed_seconds_ = 0;
};

/// What one team is to do in a round.
struct Hand {
  /// Ascending. Usually more than it has time for.
  std::vector<Range> samples;
  /// Seconds into the round after which it starts no further sample. The first is always started.
  double last_start = 0;

  bool goes_on(const Effort& so_far) const { return so_far.samples == 0 || so_far.seconds < last_start; }
};

/// Shares out samples in rounds, without communication: every rank keeps a dealer, and gives it the same
/// facts.
///
/// A round ends at a deadline. Each team gets more than its pace allows until then, and what it leaves is
/// dealt first in the next round. So a team waits for about half a sample a round, however wrong the paces
/// are. Samples are dealt in the order in which they should start, which keeps those done close to a range
/// from the first one on.
class Dealer {
 public:
  /// A team holds at most `capacity` results beyond `finished`. With `in_pairs`, samples 2k and 2k + 1 go to
  /// one team where that costs no time. `paces` must outlive the dealer.
  Dealer(Range samples, int teams, Index capacity, bool in_pairs, Paces& paces);

  /// Begins a round, which should take at most `seconds` unless the samples are slower than that.
  void deal(double seconds);
  Hand hand(int team) const;
  /// The same for all teams at once.
  std::vector<Hand> hands() const;
  /// Ends the round, in which each team did the first samples of its hand.
  void settle(std::span<const Effort> efforts);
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
  double round_seconds(double most) const;
  double shorten_to_fit(std::vector<Index>& quotas) const;
  double last_start(int team) const { return deadline_ - (pace_.empty() ? 0 : pace_[team] / 2); }

  Index end_;
  Index capacity_;
  bool in_pairs_;
  Paces& paces_;
  /// The samples that are neither dealt nor done, and those dealt, both ascending; those done beyond
  /// `finished`.
  std::vector<Range> open_;
  std::vector<Piece> dealt_, held_;
  /// By team: how many more results it can hold, and its seconds per sample in this round.
  std::vector<Index> room_;
  std::vector<double> pace_;
  double deadline_ = 0;
};

}  // namespace nnlod
