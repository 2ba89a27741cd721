#include "store/sample_loop.hpp"

#include <array>
#include <limits>

#include "core/error.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// A sample like this one may be cut off by a forced stop, so the ones before it are committed at once.
constexpr double long_sample_seconds = forced_stop_seconds / 2;

/// Collective. The text of the lowest rank that offers one.
std::string first_offered(const Comm& comm, bool offered, std::string text) {
  comm.broadcast(text, comm.min(offered ? comm.rank() : comm.size() - 1));
  return text;
}

}  // namespace

/// Only SolveError and Stopped are known to reach every rank of a team.
bool SampleLoop::attempt(SampleWork& work, Index sample) {
  try {
    work.compute(sample);
    return true;
  } catch (const Stopped&) {
    // The sample is left for the next run, and the round's end finds the request.
  } catch (const SolveError& error) {
    failure_ = {sample, fmt::format("sample {} failed: {}", sample, error.what()), true};
  } catch (const Error& error) {
    if (teams_.team.size() > 1) throw;
    failure_ = {sample, fmt::format("sample {}: {}", sample, error.what()), false};
  }
  return false;
}

double SampleLoop::seconds_to_commit() const {
  if (holds_long_sample_) return 0;
  return commit_interval(options_, last_commit_seconds_) - since_commit_.seconds();
}

void SampleLoop::commit(SampleWork& work) {
  const Stopwatch watch;
  work.commit();
  last_commit_seconds_ = watch.seconds();
  since_commit_ = {};
  holds_long_sample_ = false;
}

/// Collective over the team. Computes the assignment's samples until its time is up, or `seconds` are.
WorkDone SampleLoop::run_assignment(const Assignment& assignment, SampleWork& work,
                                    const std::function<void(Index)>& started, double seconds) {
  const Stopwatch watch;
  WorkDone done_so_far;
  for (const Range& samples : assignment.samples) {
    for (Index sample = samples.begin; sample < samples.end; ++sample) {
      const bool is_late = !assignment.goes_on(done_so_far) || watch.seconds() >= seconds;
      if (teams_.team.any(is_late || stop_requested() || alarm_.is_heard())) return done_so_far;
      started(sample);
      if (!attempt(work, sample)) return done_so_far;
      const double sample_seconds = watch.seconds() - done_so_far.seconds;
      done_so_far = {done_so_far.samples + 1, watch.seconds()};
      if (sample_seconds < std::max(long_sample_seconds, 100 * last_commit_seconds_)) continue;
      holds_long_sample_ = true;
      // Several teams would wait for each other.
      if (teams_.count == 1) return done_so_far;
    }
  }
  return done_so_far;
}

/// Collective. The work of each team.
std::vector<WorkDone> SampleLoop::exchange(WorkDone mine) {
  const PhaseTimer timer(seconds_, "wait");
  const std::array<double, 2> offered{mine.samples, mine.seconds};
  const std::vector<double> all =
      teams_.all.all_gather<double>(std::span(offered).first(teams_.team.is_root() ? 2 : 0));
  alarm_.reset();
  std::vector<WorkDone> work_done(teams_.count);
  for (std::size_t team = 0; team < work_done.size(); ++team)
    work_done[team] = {all[2 * team], all[2 * team + 1]};
  return work_done;
}

SampleLoop::End SampleLoop::run(Range samples, SampleWork& work, const std::function<void(Index)>& started,
                                double seconds) {
  const Stopwatch watch;
  const Comm& all = teams_.all;
  Index furthest = 0;
  const auto report = [&](Index sample) {
    if (started) started(furthest = std::max(furthest, sample - samples.begin));
  };
  LoadBalancer balancer(samples, teams_.count, work.capacity(), options_.in_pairs,
                        sample_times_[work.kind()]);
  failure_ = {};
  double round_seconds = all.min(std::min(seconds_to_commit(), seconds));
  for (Index next = samples.begin; !balancer.is_done();) {
    balancer.begin_round(round_seconds);
    const Index failed_before = failure_.sample;
    alarm_.arm();
    allow_forced_stop(true);
    const WorkDone done_so_far =
        run_assignment(balancer.assignment(teams_.index), work, report, seconds - watch.seconds());
    alarm_.leave(stop_requested() || failure_.sample != failed_before);
    balancer.end_round(exchange(done_so_far));
    allow_forced_stop(false);
    // The samples before a failed one are still computed, and one of them may fail too.
    failed_sample_ = all.min(failure_.sample);
    balancer.end_at(failed_sample_);
    work.collect({next, balancer.finished()});
    next = balancer.finished();

    if (next == failed_sample_) {
      commit(work);
      cause_ = first_offered(all, failure_.sample == next, failure_.cause);
      return all.any(failure_.sample == next && failure_.in_solve) ? End::failed : End::broken;
    }
    const bool asked_to_stop = stop_requested();
    std::array<double, 3> agreed{asked_to_stop ? 0.0 : 1.0, seconds_to_commit(), seconds - watch.seconds()};
    all.all_reduce<double>(agreed, MPI_MIN);
    auto [goes_on, to_commit, left] = agreed;
    if (goes_on == 0 && !balancer.is_done()) {
      commit(work);
      cause_ = first_offered(all, asked_to_stop, stop_reason());
      return End::stopped;
    }
    if (to_commit <= 0) {
      commit(work);
      to_commit = all.min(seconds_to_commit());
    }
    if (left <= 0) break;
    round_seconds = std::min(to_commit, left);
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
