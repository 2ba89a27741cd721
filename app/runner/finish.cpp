#include "runner/finish.hpp"

#include <mpi.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <thread>
#include <utility>

#include "core/error.hpp"
#include "core/timer.hpp"
#include "parallel/comm.hpp"
#include "parallel/stop_request.hpp"

namespace nnlod {
namespace {

/// How long a rank that has failed waits for the others, in seconds.
constexpr double patience = 3;

const char* const out_of_memory = "out of memory; use more nodes or a smaller mesh";

struct Outcome {
  Status status = done;
  std::string message;
};

Outcome outcome_of(const std::function<void()>& program) {
  try {
    program();
    return {};
  } catch (const InputError& error) {
    return {bad_input, error.what()};
  } catch (const Stopped& error) {
    return {stopped, error.what()};
  } catch (const std::bad_alloc&) {
    return {failed, out_of_memory};
  } catch (const std::exception& error) {
    return {failed, error.what()};
  }
}

void print(Outcome outcome) {
  std::ranges::replace(outcome.message, '\n', ' ');
  std::fflush(stdout);
  std::fprintf(stderr, "nnlod: %s%s\n", outcome.status == stopped ? "" : "error: ", outcome.message.c_str());
}

bool wait_until(double seconds, const std::function<bool()>& condition) {
  for (const Stopwatch watch; !condition(); std::this_thread::sleep_for(std::chrono::milliseconds(1))) {
    if (watch.seconds() > seconds) return false;
  }
  return true;
}

/// Takes the claims to the error message that have arrived; true if one came from a rank below `limit`.
bool claimed_below(int limit, MPI_Comm comm) {
  for (;;) {
    int arrived = 0;
    MPI_Status status;
    MPI_Iprobe(MPI_ANY_SOURCE, 0, comm, &arrived, &status);
    if (arrived == 0) return false;
    MPI_Recv(nullptr, 0, MPI_CHAR, status.MPI_SOURCE, 0, comm, MPI_STATUS_IGNORE);
    if (status.MPI_SOURCE < limit) return true;
  }
}

/// Some ranks wait in a collective call that this one will never make. Several ranks may be here: the first
/// claims the message, and the lowest wins a tie.
[[noreturn]] void abort_job(const Outcome& outcome, const Comm& world, MPI_Comm comm) {
  bool silent = claimed_below(world.size(), comm);
  for (int rank = 0; rank < world.size() && !silent; ++rank) {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Isend(nullptr, 0, MPI_CHAR, rank, 0, comm, &request);
    MPI_Request_free(&request);
  }
  silent = silent || wait_until(0.3, [&] { return claimed_below(world.rank(), comm); });
  // The rank that speaks ends this one meanwhile.
  if (silent) std::this_thread::sleep_for(std::chrono::seconds(20));
  print(outcome);
  // Open MPI 5 drops output that is still on its way.
  std::this_thread::sleep_for(std::chrono::milliseconds(300));
  PMPI_Abort(MPI_COMM_WORLD, outcome.status);
  // MPICH only asks its launcher to end the job, and returns.
  _exit(outcome.status);
}

/// While the program runs, the communicator for `abort_job`.
MPI_Comm running = MPI_COMM_NULL;

/// Some libraries end the process where they cannot allocate: hypre by MPI_Abort, FFTW by abort, SuperLU by
/// exit. The job then ends with an error line and status of ours.
void library_gave_up() {
  if (running == MPI_COMM_NULL) return;
  const char* cause = errno == ENOMEM ? out_of_memory : "a library ended the job; check the PETSc options";
  abort_job({failed, cause}, Comm::world(), std::exchange(running, MPI_COMM_NULL));
}

void watch_libraries() {
  on_exit([](int status, void*) { status != 0 ? library_gave_up() : void(); }, nullptr);
  static struct sigaction before;
  sigaction(SIGABRT, nullptr, &before);
  std::signal(SIGABRT, [](int) {
    sigaction(SIGABRT, &before, nullptr);
    if (errno == ENOMEM) library_gave_up();
    std::raise(SIGABRT);
  });
}

/// After a failure, MPI_Finalize may block while it closes files that only some ranks still hold.
void exit_soon(Status status) {
  static volatile std::sig_atomic_t exit_status;
  exit_status = status;
  std::signal(SIGALRM, [](int) { _exit(exit_status); });
  alarm(15);
}

Status agree_on(const Outcome& outcome, MPI_Comm comm) {
  const Comm world = Comm::world();
  struct {
    int rank;
    int status;
  } first{outcome.status == done ? world.size() : world.rank(), outcome.status};
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, &first, 1, MPI_2INT, MPI_MINLOC, comm, &request);
  const auto all_arrived = [&] {
    int complete = 0;
    MPI_Test(&request, &complete, MPI_STATUS_IGNORE);
    return complete != 0;
  };
  if (outcome.status == done) {
    MPI_Wait(&request, MPI_STATUS_IGNORE);
  } else if (!wait_until(patience + 0.5 * world.rank() / world.size(), all_arrived)) {
    abort_job(outcome, world, comm);
  }
  if (first.status == done) return done;
  // A rank that has just given up waiting prints the message itself.
  if (first.rank == world.rank() && !claimed_below(world.size(), comm)) print(outcome);
  return static_cast<Status>(first.status);
}

}  // namespace

int run_under_mpi(const std::function<void()>& program) {
  MPI_Init(nullptr, nullptr);
  // Apart from the program's own messages, which a failure may leave half exchanged.
  MPI_Comm comm = MPI_COMM_NULL;
  MPI_Comm_dup(MPI_COMM_WORLD, &comm);
  watch_libraries();
  running = comm;
  const Outcome outcome = outcome_of(program);
  allow_forced_stop(false);
  running = MPI_COMM_NULL;
  const Status status = agree_on(outcome, comm);
  if (status != done) exit_soon(status);
  std::fflush(stdout);
  MPI_Comm_free(&comm);
  MPI_Finalize();
  return status;
}

}  // namespace nnlod

/// Takes the place of MPI's function for all libraries, through the standard's profiling interface.
extern "C" [[gnu::visibility("default")]] int MPI_Abort(MPI_Comm comm, int errorcode) {
  nnlod::library_gave_up();
  return PMPI_Abort(comm, errorcode);
}
