#pragma once

#include "core/tallies.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. The sum over the ranks, which need not have the same names.
Tallies sum_tallies(const Comm& comm, const Tallies& mine);

}  // namespace nnlod
