#include "host_process.hpp"

#include <petscsys.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <set>
#include <string>

#include "core/error.hpp"
#include "solvers/linalg/petsc_session.hpp"

namespace nnlod::api {
namespace {

std::set<std::string> environment_names() {
  std::set<std::string> names;
  for (char** entry = environ; *entry != nullptr; ++entry) names.emplace(*entry, std::strcspn(*entry, "="));
  return names;
}

/// For a process that no launcher started. Open MPI then needs no daemon, network or session folder.
/// The environment ends as it was, since what MPI leaves there breaks the MPI programs that the host runs.
void start_mpi_alone(const std::function<void()>& start) {
  const std::set<std::string> before = environment_names();
  for (const auto& [name, value] :
       {std::pair("OMPI_MCA_ess_singleton_isolated", "1"),
        std::pair("OMPI_MCA_orte_create_session_dirs", "0"), std::pair("OMPI_MCA_plm", "isolated"),
        std::pair("OMPI_MCA_pml", "ob1"), std::pair("OMPI_MCA_btl", "self")})
    setenv(name, value, 0);
  start();
  for (const std::string& name : environment_names()) {
    if (!before.contains(name)) unsetenv(name.c_str());
  }
}

void start_mpi() {
  const auto start = [] {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  };
  const auto is_set = [](const char* name) { return std::getenv(name) != nullptr; };
  if (std::ranges::any_of(std::array{"OMPI_COMM_WORLD_SIZE", "PMIX_RANK", "PMI_RANK", "PMI_FD"}, is_set)) {
    start();
  } else {
    start_mpi_alone(start);
  }
  std::atexit([] {
    if (!libraries_have_ended()) MPI_Finalize();
  });
}

}  // namespace

bool libraries_have_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

void start_libraries() {
  if (libraries_have_ended()) throw nnlod::Error("MPI has ended; use every study before MPI_Finalize");
  int started = 0;
  MPI_Initialized(&started);
  if (started == 0) start_mpi();
  if (PetscInitializeCalled == PETSC_TRUE) return;
  // Starting is collective over this communicator, and other ranks may never make a study.
  PETSC_COMM_WORLD = MPI_COMM_SELF;
  start_petsc();
}

}  // namespace nnlod::api
