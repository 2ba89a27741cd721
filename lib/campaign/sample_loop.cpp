#include "campaign/sample_loop.hpp"

#include <array>
#include <limits>

#include "core/error.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

constexpr Index no_sample = std::numeric_limits<Index>::max();
/// With more teams, chunks grow so that the one counter is not asked too often.
constexpr Index teams_per_pair = 64;

struct Failure {
  std::string cause;
  bool in_solve = false;
};

/// Only a SolveError is known to reach every rank of a team.
std::optional<Failure> failure_of(SampleWork& work, Index sample, const Comm& team) {
  try {
    work.compute(sample);
    return {};
  } catch (const SolveError& error) {
    return Failure{fmt::format("sample {} failed: {}", sample, error.what()), true};
  } catch (const Error& error) {
    if (team.size() > 1) throw;
    return Failure{fmt::format("sample {}: {}", sample, error.what()), false};
  }
}

/// Collective. The text of the lowest rank that offers one.
std::string first_offered(const Comm& comm, bool offered, std::string text) {
  comm.broadcast(text, comm.min(offered ? comm.rank() : comm.size() - 1));
  return text;
}

}  // namespace

/// What one team did in a round.
struct SampleLoop::Round {
  Index end = 0;
  Index failed = no_sample;
  Failure failure;
};

Index SampleLoop::chunk_size(Index remaining, Index capacity) const {
  if (!options_.in_pairs || capacity < 2 || remaining < 2 * teams_.count) return 1;
  const Index pairs =
      std::min({ceil_div(teams_.count, teams_per_pair), remaining / (8 * teams_.count), capacity / 2});
  return 2 * std::max<Index>(pairs, 1);
}

bool SampleLoop::commit_due() const {
  return since_commit_.seconds() >= std::max(options_.commit_seconds, 10 * last_commit_seconds_);
}

void SampleLoop::commit(SampleWork& work) {
  const Stopwatch watch;
  work.commit();
  last_commit_seconds_ = watch.seconds();
  since_commit_ = {};
}

SampleLoop::Round SampleLoop::run_round(Range samples, SampleWork& work,
                                        const std::function<void(Index)>& started, double seconds) {
  const Stopwatch watch;
  const Comm& team = teams_.team;
  const Index size = chunk_size(samples.size(), work.capacity());
  const Index origin = size == 1 ? samples.begin : samples.begin - samples.begin % 2;
  Round round{.end = samples.begin, .failure = {}};
  tickets_.open();
  for (Index held = 0;; held += size) {
    const bool close = team.any(stop_requested()) || (held > 0 && commit_due()) ||
                       watch.seconds() >= seconds || held + size > work.capacity() ||
                       round.failed != no_sample;
    Index ticket = team.is_root() ? tickets_.take(close).value_or(-1) : 0;
    if (team.size() > 1) team.broadcast(std::span(&ticket, 1));
    const Range chunk = intersect(samples, {origin + ticket * size, origin + (ticket + 1) * size});
    if (ticket < 0 || chunk.empty()) return round;

    round.end = chunk.end;
    started(chunk.begin);
    for (Index sample = chunk.begin; sample < chunk.end && round.failed == no_sample; ++sample) {
      if (const auto failure = failure_of(work, sample, team)) {
        round.failed = sample;
        round.failure = *failure;
      }
    }
  }
}

SampleLoop::End SampleLoop::run(Range samples, SampleWork& work, const std::function<void(Index)>& started,
                                double seconds) {
  const Stopwatch watch;
  const Comm& all = teams_.all;
  const auto report = [&](Index sample) {
    if (started) started(sample - samples.begin);
  };
  for (Index next = samples.begin; next < samples.end;) {
    const Round round = run_round({next, samples.end}, work, report, seconds - watch.seconds());
    const bool asked_to_stop = stop_requested();
    std::array<Index, 5> agreed{round.end, -round.failed, asked_to_stop, commit_due(),
                                watch.seconds() >= seconds};
    all.all_reduce<Index>(agreed, MPI_MAX);
    const auto [end, minus_failed, stop, due, out_of_time] = agreed;
    failed_sample_ = -minus_failed;
    const Range finished{next, std::min(end, failed_sample_)};
    work.collect(finished);
    next = finished.end;

    if (failed_sample_ != no_sample) {
      commit(work);
      cause_ = first_offered(all, round.failed == failed_sample_, round.failure.cause);
      return all.any(round.failed == failed_sample_ && round.failure.in_solve) ? End::failed : End::broken;
    }
    if (stop != 0 && next < samples.end) {
      commit(work);
      cause_ = first_offered(all, asked_to_stop, stop_reason());
      return End::stopped;
    }
    if (due != 0) commit(work);
    if (out_of_time != 0) break;
  }
  return End::finished;
}

void throw_if_unfinished(SampleLoop::End end, const std::string& cause, const std::string& saved) {
  if (end == SampleLoop::End::failed) throw SolveError("{} ({})", cause, saved);
  if (end == SampleLoop::End::broken) throw Error("{} ({})", cause, saved);
  if (end == SampleLoop::End::stopped) {
    throw Stopped("stopped by {} with {}; run the same command to continue", cause, saved);
  }
}

Index round_capacity(double sample_bytes) {
  constexpr double round_bytes = 16 << 20;
  return static_cast<Index>(std::clamp(round_bytes / sample_bytes, 2.0, 1024.0));
}

}  // namespace nnlod
