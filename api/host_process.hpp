#pragma once

#include "solvers/linalg/threads.hpp"

namespace nnlod::api {

/// Starts MPI and PETSc unless the host program has. Throws Error once MPI has ended.
void start_libraries();
/// Whether the host program has ended MPI.
bool libraries_have_ended();

/// Holds OpenMP and BLAS to one thread, as in the program, and then gives the host its settings back.
class OneThread {
 public:
  OneThread() = default;
  OneThread(const OneThread&) = delete;
  OneThread& operator=(const OneThread&) = delete;
  ~OneThread() { hosts_.restore(); }

 private:
  ThreadCounts hosts_ = ThreadCounts::hold_to_one();
};

}  // namespace nnlod::api
