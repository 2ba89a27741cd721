#include "host_process.hpp"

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

}  // namespace nnlod::api
