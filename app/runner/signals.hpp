#pragma once

#include "parallel/comm.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {

/// Starts the wall-time limit, if that is positive, and keeps a signal that arrived while the program
/// started. Under nohup, SIGHUP stays ignored.
void restart_stop_watch(double wall_seconds);

/// Starts a thread that ends the process, with the status of a stopped run, when `stop_must_be_forced`.
/// Files survive that as they do a crash: with all that was committed.
void start_watchdog(const Comm& world);

/// While this lives, the `stop_signals` end the process at once: for work that cannot save its progress.
class ImmediateSignals {
 public:
  /// Collective. Throws Stopped if a signal is already waiting. If `earlier_work_saved`, a signal gives the
  /// exit status of a stopped run, and otherwise it has its usual effect.
  ImmediateSignals(const Comm& world, bool earlier_work_saved);
  ImmediateSignals(const ImmediateSignals&) = delete;
  ImmediateSignals& operator=(const ImmediateSignals&) = delete;
  ~ImmediateSignals();

 private:
  std::array<struct sigaction, stop_signals.size()> before_{};
};

}  // namespace nnlod
