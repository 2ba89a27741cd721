#pragma once

#include <functional>

namespace nnlod {

/// The exit statuses.
enum Status { done = 0, failed = 1, bad_input = 2, stopped = 75 };

/// Runs `program` between the start and the end of MPI, and returns the exit status. An exception is printed
/// once, whichever ranks throw it. If the other ranks do not end soon afterwards, the job is aborted.
int run_under_mpi(const std::function<void()>& program);

}  // namespace nnlod
