#pragma once

#include "core/tallies.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. Folds each name's values over the ranks, from 0 on. The ranks need not have the same names.
Tallies combine_tallies(const Comm& comm, const Tallies& mine, double (*combine)(double, double));

inline Tallies sum_tallies(const Comm& comm, const Tallies& mine) {
  return combine_tallies(comm, mine, [](double sum, double count) { return sum + count; });
}

}  // namespace nnlod
