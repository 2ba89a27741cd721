#include "solvers/multigrid/node_grid.hpp"

namespace nnlod {

NodeGrid::NodeGrid(const Box& nodes, Range own, const Comm& team, bool needs_halo)
    : nodes_(nodes), own_(own), team_(team) {
  const std::array<Index, 3> mine{own.begin, own.end, needs_halo ? 1 : 0};
  const std::vector<Index> all = team.all_gather<Index>(mine);
  for (int rank = 0; rank < team.size(); ++rank) {
    const Index* theirs = &all[rank * mine.size()];
    const Range slices{theirs[0], theirs[1]};
    for (const Index slice : {slices.begin - 1, slices.end}) {
      if (theirs[2] == 1 && own.contains(slice)) sends_.push_back({rank, slice});
    }
    for (const Index slice : {own.begin - 1, own.end}) {
      if (needs_halo && slices.contains(slice)) receives_.push_back({rank, slice});
    }
  }
}

void NodeGrid::exchange_bytes(char* values, Index value_bytes) const {
  const Index bytes = nodes_.slice_size() * value_bytes;
  std::vector<MPI_Request> requests;
  for (const auto [rank, slice] : receives_) {
    MPI_Irecv(values + (slice - own_.begin) * bytes, static_cast<int>(bytes), MPI_BYTE, rank, 0,
              team_.handle(), &requests.emplace_back());
  }
  for (const auto [rank, slice] : sends_) {
    MPI_Isend(values + (slice - own_.begin) * bytes, static_cast<int>(bytes), MPI_BYTE, rank, 0,
              team_.handle(), &requests.emplace_back());
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
}

}  // namespace nnlod
