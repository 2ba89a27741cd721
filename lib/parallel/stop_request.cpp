#include "parallel/stop_request.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <ctime>

#include "core/error.hpp"

namespace nnlod {
namespace {

std::atomic<int> received_signal = 0;
/// Moments on the clock of `monotonic_seconds`; infinite for never.
std::atomic<double> signalled_at = INFINITY;
std::atomic<double> wall_limit_at = INFINITY;
std::atomic<double> forcible_since = INFINITY;

/// Safe in a signal handler.
double monotonic_seconds() {
  timespec time{};
  clock_gettime(CLOCK_MONOTONIC, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

void note_signal(int number) {
  received_signal = number;
  signalled_at = std::min<double>(signalled_at, monotonic_seconds());
  // Ctrl-C also ends the reader of a pipe, and a line of progress must not kill the process before it saves.
  std::signal(SIGPIPE, SIG_IGN);
}

}  // namespace

void watch_for_stop(double wall_seconds) {
  received_signal = 0;
  signalled_at = INFINITY;
  wall_limit_at = wall_seconds > 0 ? monotonic_seconds() + wall_seconds : INFINITY;
  struct sigaction action {};
  action.sa_handler = note_signal;
  action.sa_flags = SA_RESTART;
  for (const int number : stop_signals) {
    struct sigaction before {};
    sigaction(number, nullptr, &before);
    if (number != SIGHUP || before.sa_handler != SIG_IGN) sigaction(number, &action, nullptr);
  }
}

bool stop_requested() { return received_signal != 0 || monotonic_seconds() >= wall_limit_at; }

bool stop_is_overdue() {
  // Open MPI's mpirun follows its SIGTERM with SIGKILL after a second. A warning of a time limit comes early.
  const double grace_seconds = received_signal == SIGUSR1 ? 2 : 0.2;
  return received_signal != 0 && monotonic_seconds() - signalled_at > grace_seconds;
}

void throw_if_stop_overdue() {
  if (stop_is_overdue()) throw Stopped("stopped by {}; run the same command to continue", stop_reason());
}

void allow_forced_stop(bool allowed) { forcible_since = allowed ? monotonic_seconds() : INFINITY; }

bool stop_must_be_forced() {
  return monotonic_seconds() - std::max<double>(signalled_at, forcible_since) > forced_stop_seconds;
}

int stop_signal() { return received_signal; }

std::string stop_reason() {
  switch (received_signal) {
    case SIGUSR1:
      return "SIGUSR1";
    case SIGTERM:
      return "SIGTERM";
    case SIGINT:
      return "SIGINT";
    case SIGHUP:
      return "SIGHUP";
    default:
      return stop_requested() ? "the wall-time limit" : "a request";
  }
}

}  // namespace nnlod
