#include "parallel/stop_request.hpp"

#include <atomic>
#include <csignal>
#include <optional>

#include "core/error.hpp"
#include "core/timer.hpp"

namespace nnlod {
namespace {

std::atomic<int> received_signal = 0;
Stopwatch since_start;
std::optional<Stopwatch> since_request;
double wall_limit = 0;

void note_signal(int number) { received_signal = number; }
bool out_of_time() { return wall_limit > 0 && since_start.seconds() >= wall_limit; }

}  // namespace

void watch_for_stop(double wall_seconds) {
  received_signal = 0;
  since_start = {};
  since_request.reset();
  wall_limit = wall_seconds;
  struct sigaction action {};
  action.sa_handler = note_signal;
  action.sa_flags = SA_RESTART;
  sigaction(SIGUSR1, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

bool stop_requested() { return received_signal != 0 || out_of_time(); }

bool stop_is_overdue() {
  constexpr double grace_seconds = 2;
  if (!stop_requested()) return false;
  if (!since_request) since_request.emplace();
  return since_request->seconds() > grace_seconds;
}

void throw_if_stop_overdue() {
  if (stop_is_overdue()) throw Stopped("stopped within a sample");
}

std::string stop_reason() {
  if (received_signal == SIGUSR1) return "SIGUSR1";
  if (received_signal == SIGTERM) return "SIGTERM";
  return out_of_time() ? "the wall-time limit" : "a request";
}

}  // namespace nnlod
