#pragma once

namespace nnlod::api {

/// Starts MPI and PETSc unless the host program has. Throws Error once MPI has ended.
void start_libraries();

/// Holds OpenMP and BLAS to one thread, as in the program, and then gives the host its settings back.
class OneThread {
 public:
  OneThread();
  OneThread(const OneThread&) = delete;
  OneThread& operator=(const OneThread&) = delete;
  ~OneThread();

 private:
  int threads_;
  int levels_;
  int blas_threads_;
};

}  // namespace nnlod::api
