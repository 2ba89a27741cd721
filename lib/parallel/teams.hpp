#pragma once

#include "parallel/comm.hpp"

namespace nnlod {

/// The ranks cut into teams of consecutive ranks. A team works on one sample at a time.
struct Teams {
  /// Collective. Makes `all.size() / team_size` teams, and at least one; ranks left over join them.
  Teams(const Comm& ranks, int team_size);

  Comm all;
  int count;
  /// The number of this rank's team, and its ranks.
  int index;
  Comm team;
};

/// The team size that finishes soonest: teams of one while there are samples for all, and otherwise one
/// team per sample, but no more ranks than a sample has `elements`. A sample that needs `sample_bytes`
/// gets at least the ranks that hold it at `rank_bytes` each.
int automatic_team_size(int ranks, Index samples, Index elements, double sample_bytes = 0,
                        double rank_bytes = 1);

}  // namespace nnlod
