#pragma once

#include <functional>
#include <limits>
#include <map>
#include <string>

#include "core/timer.hpp"
#include "io/progress.hpp"
#include "parallel/alarm.hpp"
#include "parallel/teams.hpp"
#include "store/load_balancer.hpp"

namespace nnlod {

struct LoopOptions {
  /// The time between commits. It grows if they would take more than a tenth of the run.
  double commit_seconds = 60;
  /// Whether samples 2k and 2k + 1 go to one team. That halves the cost of their fields, and suits all but
  /// samples so slow that waiting for a last pair costs more.
  bool in_pairs = true;
  bool show_progress = false;
};

inline double commit_interval(const LoopOptions& options, double last_commit_seconds) {
  return std::max(options.commit_seconds, 10 * last_commit_seconds);
}

/// What is done with samples. They are computed in rounds, and each team holds its results until all earlier
/// samples are done.
class SampleWork {
 public:
  virtual ~SampleWork() = default;

  /// How many results a team can hold; at least 1, and the same on all ranks.
  virtual Index capacity() const = 0;
  /// Samples of one kind take about equally long, also in later runs of the loop.
  virtual Index kind() const { return 0; }
  /// Collective over a team, whose samples come in any order. Throws SolveError on all its ranks if the
  /// sample fails, and Stopped if it is given up.
  virtual void compute(Index sample) = 0;
  /// Collective. Takes the results held for `finished`, which follows on the previous round's, and keeps
  /// any others.
  virtual void collect(Range finished) = 0;
  /// Collective. Makes all that was collected durable.
  virtual void commit() = 0;
};

/// Has the teams compute the rounds of a `LoadBalancer`, and commits at intervals. Within a round no team
/// needs another. What is finished is always a range from the first sample on, so a count says where to
/// continue.
class SampleLoop {
 public:
  /// Collective, as is destruction. `teams` and `seconds` must outlive the loop, which adds the phase "wait".
  SampleLoop(const Teams& teams, const LoopOptions& options, PhaseSeconds& seconds)
      : teams_(teams), options_(options), seconds_(seconds), alarm_(teams.all) {}

  /// `failed` is a sample's SolveError, after which other samples can be computed; `broken` any other Error.
  enum class End { finished, stopped, failed, broken };

  /// Collective. Ends early, having committed, after a stop request or at the first sample that fails.
  /// If it finishes, the last commit is left to the caller. `started` is told about how many samples are
  /// begun. After `seconds` no more are, and that too counts as finished.
  End run(Range samples, SampleWork& work, const std::function<void(Index)>& started = {},
          double seconds = std::numeric_limits<double>::infinity());

  void set_in_pairs(bool in_pairs) { options_.in_pairs = in_pairs; }
  /// After an early end: which sample failed and why, or what asked to stop.
  const std::string& cause() const { return cause_; }
  Index failed_sample() const { return failed_sample_; }

 private:
  struct Failure {
    Index sample = std::numeric_limits<Index>::max();
    std::string cause = {};
    bool in_solve = false;
  };

  bool attempt(SampleWork& work, Index sample);
  WorkDone run_assignment(const Assignment& assignment, SampleWork& work,
                          const std::function<void(Index)>& started, double seconds);
  std::vector<WorkDone> exchange(WorkDone mine);
  double seconds_to_commit() const;
  void commit(SampleWork& work);

  const Teams& teams_;
  LoopOptions options_;
  PhaseSeconds& seconds_;
  Alarm alarm_;
  /// By kind of sample.
  std::map<Index, SampleTimes> sample_times_;
  /// This team's earliest in the present run.
  Failure failure_;
  Stopwatch since_commit_;
  double last_commit_seconds_ = 0;
  bool holds_long_sample_ = false;
  std::string cause_;
  Index failed_sample_ = -1;
};

/// Throws Stopped, SolveError or Error for a loop that ended early; `saved` says what is kept, and where.
void throw_if_unfinished(SampleLoop::End end, const std::string& cause, const std::string& saved);

/// The `capacity` for results of this size: a round is long enough that waiting at its end costs little.
Index round_capacity(double sample_bytes);

}  // namespace nnlod
