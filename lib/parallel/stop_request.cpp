#include "parallel/stop_request.hpp"

#include <atomic>
#include <csignal>

#include "core/timer.hpp"

namespace nnlod {
namespace {

std::atomic<int> received_signal = 0;
Stopwatch since_start;
double wall_limit = 0;

void note_signal(int number) { received_signal = number; }
bool out_of_time() { return wall_limit > 0 && since_start.seconds() >= wall_limit; }

}  // namespace

void watch_for_stop(double wall_seconds) {
  received_signal = 0;
  since_start = {};
  wall_limit = wall_seconds;
  struct sigaction action {};
  action.sa_handler = note_signal;
  action.sa_flags = SA_RESTART;
  sigaction(SIGUSR1, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

bool stop_requested() { return received_signal != 0 || out_of_time(); }

std::string stop_reason() {
  if (received_signal == SIGUSR1) return "SIGUSR1";
  if (received_signal == SIGTERM) return "SIGTERM";
  return out_of_time() ? "the wall-time limit" : "a request";
}

}  // namespace nnlod
