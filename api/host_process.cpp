#include "host_process.hpp"

#include <cblas.h>
#include <omp.h>
#include <petscsys.h>

#include <cstdlib>

#include "core/error.hpp"
#include "linalg/petsc_session.hpp"

namespace nnlod::api {
namespace {

bool mpi_has_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

}  // namespace

void start_libraries() {
  if (mpi_has_ended()) throw nnlod::Error("MPI has ended; make every study before MPI_Finalize");
  int started = 0;
  MPI_Initialized(&started);
  if (started == 0) {
    MPI_Init(nullptr, nullptr);
    std::atexit([] {
      if (!mpi_has_ended()) MPI_Finalize();
    });
  }
  if (PetscInitializeCalled == PETSC_TRUE) return;
  // Starting is collective over this communicator, and other ranks may never make a study.
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  start_petsc();
}

OneThread::OneThread()
    : threads_(omp_get_max_threads()),
      levels_(omp_get_max_active_levels()),
      blas_threads_(openblas_get_num_threads()) {
  openblas_set_num_threads(1);
  omp_set_num_threads(1);
  omp_set_max_active_levels(0);
}

OneThread::~OneThread() {
  openblas_set_num_threads(blas_threads_);
  omp_set_num_threads(threads_);
  omp_set_max_active_levels(levels_);
}

}  // namespace nnlod::api
