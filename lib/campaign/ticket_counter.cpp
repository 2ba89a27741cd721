#include "campaign/ticket_counter.hpp"

#include <exception>

namespace nnlod {
namespace {

/// Added to the counter by each team that closes it.
constexpr Index closed = Index{1} << 40;

}  // namespace

TicketCounter::TicketCounter(const Teams& teams, bool shared) : teams_(teams) {
  if (teams.count == 1 || !shared) return;
  const Comm comm = teams.all.split(0);
  MPI_Comm_set_errhandler(comm.handle(), MPI_ERRORS_RETURN);
  // Shared memory needs no help from the counter's owner, which is busy with a sample of its own.
  const auto allocate = comm.same_node().size() == comm.size() ? MPI_Win_allocate_shared : MPI_Win_allocate;
  void* memory = nullptr;
  const int status = allocate(comm.is_root() ? sizeof(Index) : 0, sizeof(Index), MPI_INFO_NULL, comm.handle(),
                              &memory, &window_);
  if (teams.all.any(status != MPI_SUCCESS)) {
    window_ = MPI_WIN_NULL;
    return;
  }
  MPI_Win_lock_all(MPI_MODE_NOCHECK, window_);
}

TicketCounter::~TicketCounter() {
  // Freeing is collective, and a rank that is unwinding may be alone.
  if (window_ == MPI_WIN_NULL || std::uncaught_exceptions() > 0) return;
  MPI_Win_unlock_all(window_);
  MPI_Win_free(&window_);
}

Index TicketCounter::fetch_and_apply(Index value, MPI_Op operation) {
  Index before = 0;
  MPI_Fetch_and_op(&value, &before, MPI_INT64_T, 0, 0, operation, window_);
  MPI_Win_flush(0, window_);
  return before;
}

void TicketCounter::open() {
  taken_ = 0;
  if (window_ == MPI_WIN_NULL) return;
  if (teams_.all.is_root()) fetch_and_apply(0, MPI_REPLACE);
  teams_.all.barrier();
}

std::optional<Index> TicketCounter::take(bool close) {
  if (window_ != MPI_WIN_NULL) {
    const Index ticket = fetch_and_apply(close ? closed : 1, MPI_SUM);
    return close || ticket >= closed ? std::nullopt : std::optional(ticket);
  }
  if (teams_.count == 1) return close ? std::nullopt : std::optional(taken_++);
  return taken_++ == 0 ? std::optional<Index>(teams_.index) : std::nullopt;
}

}  // namespace nnlod
