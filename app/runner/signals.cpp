#include "runner/signals.hpp"

#include <unistd.h>

#include <chrono>
#include <cstdio>
#include <thread>

#include "core/error.hpp"
#include "runner/finish.hpp"

namespace nnlod {
namespace {

void exit_as_stopped(int) { _exit(stopped); }

bool began_under_nohup = false;

void note_nohup(int /*argc*/, char** /*argv*/, char** /*environment*/) {
  struct sigaction inherited {};
  sigaction(SIGHUP, nullptr, &inherited);
  began_under_nohup = inherited.sa_handler == SIG_IGN;
}

/// It runs before any library's constructor. That of UCX, which many MPIs load, takes SIGHUP for itself.
[[gnu::section(".preinit_array"), gnu::used]] auto* const before_libraries = &note_nohup;

}  // namespace

void restart_stop_watch(double wall_seconds) {
  const int early = stop_signal();
  if (began_under_nohup) std::signal(SIGHUP, SIG_IGN);
  watch_for_stop(wall_seconds);
  if (early != 0) std::raise(early);
}

void start_watchdog(const Comm& world) {
  allow_forced_stop(true);
  std::thread([is_root = world.is_root()] {
    // Signals are to interrupt the working thread.
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);
    while (!stop_must_be_forced()) std::this_thread::sleep_for(std::chrono::milliseconds(250));
    if (is_root) {
      dprintf(STDERR_FILENO,
              "nnlod: stopped by %s within a long step, with the last commit saved; run the same command, "
              "without --overwrite, to continue\n",
              stop_reason().c_str());
    } else {
      // The launcher kills all ranks once one has ended, and the root must speak first.
      std::this_thread::sleep_for(std::chrono::seconds(1));
    }
    _exit(stopped);
  }).detach();
}

ImmediateSignals::ImmediateSignals(const Comm& world, bool earlier_work_saved) {
  if (world.any(stop_signal() != 0)) throw Stopped("stopped by a signal; run the same command to continue");
  struct sigaction immediate {};
  immediate.sa_handler = earlier_work_saved ? exit_as_stopped : SIG_DFL;
  for (std::size_t k = 0; k < stop_signals.size(); ++k) {
    sigaction(stop_signals[k], nullptr, &before_[k]);
    if (before_[k].sa_handler != SIG_IGN) sigaction(stop_signals[k], &immediate, nullptr);
  }
}

ImmediateSignals::~ImmediateSignals() {
  for (std::size_t k = 0; k < stop_signals.size(); ++k) sigaction(stop_signals[k], &before_[k], nullptr);
}

}  // namespace nnlod
