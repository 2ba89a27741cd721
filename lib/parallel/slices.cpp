#include "parallel/slices.hpp"

#include <algorithm>
#include <array>

namespace nnlod {

void exchange_slices(const Comm& comm, Index slice_size, Range held, std::span<const double> values,
                     Range wanted, std::span<double> result) {
  const std::array<Index, 4> mine{held.begin, held.end, wanted.begin, wanted.end};
  const std::vector<Index> all = comm.all_gather<Index>(mine);

  std::vector<Range> incoming(comm.size());
  std::vector<int> send_counts(comm.size()), send_offsets(comm.size());
  std::vector<int> receive_counts(comm.size()), receive_offsets(comm.size());
  int received_slices = 0;
  for (int rank = 0; rank < comm.size(); ++rank) {
    incoming[rank] = intersect(wanted, {all[4 * rank], all[4 * rank + 1]});
    if (rank == comm.rank()) continue;
    const Range outgoing = intersect(held, {all[4 * rank + 2], all[4 * rank + 3]});
    send_counts[rank] = static_cast<int>(outgoing.size());
    send_offsets[rank] = outgoing.empty() ? 0 : static_cast<int>(outgoing.begin - held.begin);
    receive_counts[rank] = static_cast<int>(incoming[rank].size());
    receive_offsets[rank] = received_slices;
    received_slices += receive_counts[rank];
  }

  std::vector<double> received(received_slices * slice_size);
  MPI_Datatype slice = MPI_DATATYPE_NULL;
  MPI_Type_contiguous(static_cast<int>(slice_size), MPI_DOUBLE, &slice);
  MPI_Type_commit(&slice);
  MPI_Alltoallv(values.data(), send_counts.data(), send_offsets.data(), slice, received.data(),
                receive_counts.data(), receive_offsets.data(), slice, comm.handle());
  MPI_Type_free(&slice);

  std::ranges::fill(result, 0.0);
  for (int rank = 0; rank < comm.size(); ++rank) {
    const Range part = incoming[rank];
    if (part.empty()) continue;
    const double* from = rank == comm.rank() ? values.data() + (part.begin - held.begin) * slice_size
                                             : received.data() + receive_offsets[rank] * slice_size;
    double* to = result.data() + (part.begin - wanted.begin) * slice_size;
    for (Index i = 0; i < part.size() * slice_size; ++i) to[i] += from[i];
  }
}

}  // namespace nnlod
