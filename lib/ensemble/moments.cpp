#include "ensemble/moments.hpp"

#include <cmath>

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
  count += other.count;
}

std::vector<double> Moments::variance() const {
  std::vector<double> result(squares);
  for (double& value : result) value = count > 1 ? value / static_cast<double>(count - 1) : NAN;
  return result;
}

}  // namespace nnlod
