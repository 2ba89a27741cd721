#pragma once

#include <csignal>

#include "parallel/comm.hpp"

namespace nnlod {

/// Starts the wall-time limit, and keeps a signal that arrived while the program started.
void restart_stop_watch(double wall_seconds);

/// While this lives, SIGUSR1 and SIGTERM end the process at once: for work that cannot save its progress.
class ImmediateSignals {
 public:
  /// Collective. Throws Stopped if a signal is already waiting. If `earlier_work_saved`, a signal gives the
  /// exit status of a stopped run, and otherwise it has its usual effect.
  ImmediateSignals(const Comm& world, bool earlier_work_saved);
  ImmediateSignals(const ImmediateSignals&) = delete;
  ImmediateSignals& operator=(const ImmediateSignals&) = delete;
  ~ImmediateSignals();

 private:
  struct sigaction deferring_ {};
};

}  // namespace nnlod
