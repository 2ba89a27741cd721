#pragma once

#include <optional>

#include "parallel/teams.hpp"

namespace nnlod {

/// Hands the numbers 0, 1, 2, ... to whichever team asks next, until one of them closes it. So the numbers
/// handed out never have a gap. Where MPI cannot share a counter, each team gets one number per opening.
class TicketCounter {
 public:
  /// Collective, as is destruction. `shared = false` does without the shared counter.
  explicit TicketCounter(const Teams& teams, bool shared = true);
  TicketCounter(const TicketCounter&) = delete;
  TicketCounter& operator=(const TicketCounter&) = delete;
  ~TicketCounter();

  /// Collective. Starts again from 0; no team may still be taking.
  void open();
  /// For one rank of each team. With `close`, no team gets a further number.
  std::optional<Index> take(bool close);

 private:
  Index fetch_and_apply(Index value, MPI_Op operation);

  const Teams& teams_;
  MPI_Win window_ = MPI_WIN_NULL;
  Index taken_ = 0;
};

}  // namespace nnlod
