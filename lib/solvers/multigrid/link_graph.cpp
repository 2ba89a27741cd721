#include "solvers/multigrid/link_graph.hpp"

#include <algorithm>
#include <numeric>

namespace nnlod {

Ghosts::Ghosts(const Comm& team, int own) : team_(team), starts_(team.all_gather<int>({&own, 1})) {
  starts_.push_back(0);
  std::exclusive_scan(starts_.begin(), starts_.end(), starts_.begin(), 0);
  send_starts_ = receive_starts_ = std::vector<int>(starts_.size());
}

void Ghosts::adopt(std::span<int> numbers) {
  std::ranges::copy_if(numbers, std::back_inserter(numbers_), [](int number) { return number >= 0; });
  std::ranges::sort(numbers_);
  numbers_.erase(std::unique(numbers_.begin(), numbers_.end()), numbers_.end());
  const auto position = [&](int number) {
    return static_cast<int>(std::ranges::lower_bound(numbers_, number) - numbers_.begin());
  };
  for (int& number : numbers) number = number < 0 ? -1 : own() + position(number);
  std::ranges::transform(starts_, receive_starts_.begin(), position);

  std::vector<int> receive_counts(team_.size()), send_counts(team_.size());
  for (int rank = 0; rank < team_.size(); ++rank)
    receive_counts[rank] = receive_starts_[rank + 1] - receive_starts_[rank];
  MPI_Alltoall(receive_counts.data(), 1, MPI_INT, send_counts.data(), 1, MPI_INT, team_.handle());
  std::partial_sum(send_counts.begin(), send_counts.end(), send_starts_.begin() + 1);
  sent_.resize(send_starts_.back());
  buffer_.resize(sent_.size());
  MPI_Alltoallv(numbers_.data(), receive_counts.data(), receive_starts_.data(), MPI_INT, sent_.data(),
                send_counts.data(), send_starts_.data(), MPI_INT, team_.handle());
  for (int& number : sent_) number -= starts_[team_.rank()];
}

void Ghosts::exchange(std::span<double> values) {
  if (team_.size() == 1) return;
  std::ranges::transform(sent_, buffer_.begin(), [&](int i) { return values[i]; });
  std::vector<MPI_Request> requests;
  for (int rank = 0; rank < team_.size(); ++rank) {
    if (const int count = receive_starts_[rank + 1] - receive_starts_[rank]; count > 0)
      MPI_Irecv(&values[own() + receive_starts_[rank]], count, MPI_DOUBLE, rank, 0, team_.handle(),
                &requests.emplace_back());
    if (const int count = send_starts_[rank + 1] - send_starts_[rank]; count > 0)
      MPI_Isend(&buffer_[send_starts_[rank]], count, MPI_DOUBLE, rank, 0, team_.handle(),
                &requests.emplace_back());
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
}

LinkGraph LinkGraph::gathered() const {
  const Comm& team = ghosts.team();
  std::vector<int> lengths, others;
  std::vector<float> weights;
  for (int i = 0; i < size(); ++i) lengths.push_back(static_cast<int>(row(i).size()));
  for (const auto [other, weight] : links) {
    others.push_back(ghosts.in_team(other));
    weights.push_back(weight);
  }
  lengths = team.all_gather<int>(lengths);
  others = team.all_gather<int>(others);
  weights = team.all_gather<float>(weights);
  const std::vector<double> drains = team.all_gather<double>(drain);
  LinkGraph whole{{Comm::self(), ghosts.total()}};
  std::vector<int> themselves(lengths.size());
  std::iota(themselves.begin(), themselves.end(), 0);
  std::partial_sum(lengths.begin(), lengths.end(), lengths.begin());
  whole.merge(themselves.data(), whole.size(), [&](int i, const auto& add) {
    for (int k = i == 0 ? 0 : lengths[i - 1]; k < lengths[i]; ++k) add(others[k], weights[k]);
    return drains[i];
  });
  return whole;
}

}  // namespace nnlod
