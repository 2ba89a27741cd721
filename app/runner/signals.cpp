#include "runner/signals.hpp"

#include <unistd.h>

#include "core/error.hpp"
#include "parallel/stop_request.hpp"
#include "runner/finish.hpp"

namespace nnlod {
namespace {

/// The signal that has asked this rank to stop, or 0.
int waiting_signal() {
  const std::string reason = stop_reason();
  if (reason == "SIGUSR1") return SIGUSR1;
  return reason == "SIGTERM" ? SIGTERM : 0;
}

void exit_as_stopped(int) { _exit(stopped); }

void set_stop_action(const struct sigaction& action) {
  sigaction(SIGUSR1, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

}  // namespace

void restart_stop_watch(double wall_seconds) {
  const int early = waiting_signal();
  watch_for_stop(wall_seconds);
  if (early != 0) std::raise(early);
}

ImmediateSignals::ImmediateSignals(const Comm& world, bool earlier_work_saved) {
  if (world.any(waiting_signal() != 0))
    throw Stopped("stopped by a signal; run the same command to continue");
  sigaction(SIGUSR1, nullptr, &deferring_);
  struct sigaction immediate {};
  immediate.sa_handler = earlier_work_saved ? exit_as_stopped : SIG_DFL;
  set_stop_action(immediate);
}

ImmediateSignals::~ImmediateSignals() { set_stop_action(deferring_); }

}  // namespace nnlod
