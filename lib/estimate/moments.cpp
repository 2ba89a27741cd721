#include "estimate/moments.hpp"

#include <cmath>
#include <utility>

namespace nnlod {

Moments Moments::of(std::span<const double> vectors, Index size, const Comm& comm) {
  Moments moments(size);
  const Index held = std::ssize(vectors) / size;
  moments.count = comm.sum(held);
  if (moments.count == 0) return moments;

  for (Index row = 0; row < held; ++row) {
    for (Index i = 0; i < size; ++i) moments.mean[i] += vectors[row * size + i];
  }
  comm.all_reduce<double>(moments.mean, MPI_SUM);
  for (double& sum : moments.mean) sum /= static_cast<double>(moments.count);

  for (Index row = 0; row < held; ++row) {
    for (Index i = 0; i < size; ++i) {
      const double deviation = vectors[row * size + i] - moments.mean[i];
      moments.squares[i] += deviation * deviation;
    }
  }
  comm.all_reduce<double>(moments.squares, MPI_SUM);
  return moments;
}

void Moments::merge(const Moments& other) {
  if (other.count == 0) return;
  const double share = static_cast<double>(other.count) / static_cast<double>(count + other.count);
  for (std::size_t i = 0; i < mean.size(); ++i) {
    const double shift = other.mean[i] - mean[i];
    mean[i] += share * shift;
    squares[i] += other.squares[i] + static_cast<double>(count) * share * shift * shift;
  }
  std::ranges::transform(within, other.within, within.begin(), std::plus<>());
  count += other.count;
}

Moments Moments::slice(Range entries, double factor) const {
  Moments result(entries.size(), !within.empty());
  result.count = count;
  for (Index i = 0; i < entries.size(); ++i) {
    result.mean[i] = factor * mean[entries.begin + i];
    result.squares[i] = factor * factor * squares[entries.begin + i];
    if (!within.empty()) result.within[i] = factor * factor * within[entries.begin + i];
  }
  return result;
}

std::vector<double> Moments::variance() const {
  std::vector<double> result(squares);
  for (double& value : result) value = count > 1 ? value / static_cast<double>(count - 1) : NAN;
  for (std::size_t i = 0; i < within.size(); ++i)
    result[i] = (count > 1 ? result[i] : 0) + within[i] / static_cast<double>(count);
  return result;
}

std::vector<double> Moments::mean_variance() const {
  std::vector<double> result(squares);
  for (double& value : result)
    value = count > 1 ? value / static_cast<double>(count - 1) / static_cast<double>(count) : NAN;
  return result;
}

void BatchSums::add(std::span<const double> vector) {
  if (count_++ == 0) {
    first_.assign(vector.begin(), vector.end());
    return;
  }
  sums_.resize(vector.size());
  squares_.resize(vector.size());
  for (std::size_t i = 0; i < vector.size(); ++i) {
    const double shift = vector[i] - first_[i];
    sums_[i] += shift;
    squares_[i] += shift * shift;
  }
}

void BatchSums::finish(std::vector<double>& means, std::vector<double>& deviations) {
  const auto count = static_cast<double>(std::exchange(count_, 0));
  for (std::size_t i = 0; i < sums_.size(); ++i) {
    const double shift = sums_[i] / count;
    first_[i] += shift;
    deviations.push_back(squares_[i] / count - shift * shift);
  }
  means.insert(means.end(), first_.begin(), first_.end());
  sums_.clear();
  squares_.clear();
}

}  // namespace nnlod
