#pragma once

#include "core/tallies.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. Reduces each name's values over the ranks. A rank that lacks a name gives 0.
Tallies combine_tallies(const Comm& comm, const Tallies& mine, MPI_Op operation);

inline Tallies sum_tallies(const Comm& comm, const Tallies& mine) {
  return combine_tallies(comm, mine, MPI_SUM);
}

}  // namespace nnlod
