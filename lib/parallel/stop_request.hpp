#pragma once

#include <string>

namespace nnlod {

/// From now on SIGUSR1 and SIGTERM ask the process to stop, in place of ending it. So does the passing of
/// `wall_seconds` from this call, if that is positive. Forgets any earlier request.
void watch_for_stop(double wall_seconds = 0);

/// Whether this rank was asked to stop; cheap. A signal may reach one rank only, so agree with `Comm::any`,
/// save the progress, and throw `Stopped`.
bool stop_requested();

/// Whether a request has waited so long that the sample at hand should be given up; cheap. Long local work
/// calls `throw_if_stop_overdue` inside `Comm::agree`. Long collective work agrees on this first.
bool stop_is_overdue();
/// Throws `Stopped`.
void throw_if_stop_overdue();

/// "SIGUSR1", "SIGTERM" or "the wall-time limit", or "a request" on a rank that got none itself.
std::string stop_reason();

}  // namespace nnlod
