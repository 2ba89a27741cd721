#pragma once

#include <array>
#include <csignal>
#include <string>

namespace nnlod {

inline constexpr std::array stop_signals{SIGUSR1, SIGTERM, SIGINT, SIGHUP};

/// From now on the `stop_signals` ask the process to stop, in place of ending it. So does the passing of
/// `wall_seconds` from this call, if that is positive. Forgets any earlier request. SIGHUP stays ignored
/// under `nohup`.
void watch_for_stop(double wall_seconds = 0);

/// Whether this rank was asked to stop; cheap. A signal may reach one rank only, so agree with `Comm::any`,
/// save the progress, and throw `Stopped`.
bool stop_requested();

/// Whether a signal has waited so long that the sample at hand should be given up; cheap. Long local work
/// calls `throw_if_stop_overdue` inside `Comm::agree`. Long collective work agrees on this first. The
/// wall-time limit lets a sample finish, or one that is longer than the limit never would.
bool stop_is_overdue();
/// Throws `Stopped`.
void throw_if_stop_overdue();

/// How long a signal waits for work that never looks for one, such as a library's factorization.
inline constexpr double forced_stop_seconds = 5;
/// Says whether the process may then be ended where it stands. Forbid it while finished work is saved.
void allow_forced_stop(bool allowed);
/// For a watchdog thread.
bool stop_must_be_forced();

/// The signal that has asked this rank to stop, or 0.
int stop_signal();
/// Its name, or "the wall-time limit", or "a request" on a rank that got none itself.
std::string stop_reason();

}  // namespace nnlod
