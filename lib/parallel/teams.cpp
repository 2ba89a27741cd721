#include "parallel/teams.hpp"

#include <algorithm>
#include <cmath>

namespace nnlod {
namespace {

int team_of(const Comm& ranks, int count) {
  int team = 0;
  while (!partition(ranks.size(), count, team).contains(ranks.rank())) ++team;
  return team;
}

}  // namespace

Teams::Teams(const Comm& ranks, int team_size)
    : all(ranks),
      count(std::max(ranks.size() / std::max(team_size, 1), 1)),
      index(team_of(ranks, count)),
      team(ranks.split(index)) {}

int automatic_team_size(int ranks, Index samples, Index elements, double sample_bytes, double rank_bytes) {
  const Index for_speed = std::min(ranks / std::max<Index>(samples, 1), elements);
  const double for_memory = std::ceil(sample_bytes / rank_bytes);
  return static_cast<int>(std::clamp<double>(std::max(static_cast<double>(for_speed), for_memory), 1, ranks));
}

}  // namespace nnlod
