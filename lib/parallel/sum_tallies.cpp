#include "parallel/sum_tallies.hpp"

#include <algorithm>
#include <sstream>

namespace nnlod {

Tallies combine_tallies(const Comm& comm, const Tallies& mine, MPI_Op operation) {
  // The ranks mostly have the same names, so few need to tell theirs.
  Tallies combined;
  const auto is_known = [&](const auto& tally) { return combined.contains(tally.first); };
  for (;;) {
    const int teller = comm.min(std::ranges::all_of(mine, is_known) ? comm.size() : comm.rank());
    if (teller == comm.size()) break;
    std::string names;
    for (const auto& tally : mine) names.append(tally.first).append("\n");
    comm.broadcast(names, teller);
    std::istringstream lines(names);
    for (std::string name; std::getline(lines, name);)
      combined[name] = mine.contains(name) ? mine.at(name) : 0;
  }
  std::vector<double> counts;
  for (const auto& tally : combined) counts.push_back(tally.second);
  comm.all_reduce<double>(counts, operation);
  auto count = counts.begin();
  for (auto& tally : combined) tally.second = *count++;
  return combined;
}

}  // namespace nnlod
