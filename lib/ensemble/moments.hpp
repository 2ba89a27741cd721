#pragma once

#include <span>
#include <vector>

#include "parallel/comm.hpp"

namespace nnlod {

/// The count, mean and sum of squared deviations of some vectors, entry by entry. Deviations are taken
/// from the mean and never as a difference of squares, so a large mean costs no accuracy.
struct Moments {
  explicit Moments(Index size = 0) : mean(size), squares(size) {}

  /// Collective. Of the vectors of length `size` that the ranks hold between them, one after another.
  static Moments of(std::span<const double> vectors, Index size, const Comm& comm);

  /// Makes these the moments of both sets.
  void merge(const Moments& other);

  /// Unbiased; not a number with fewer than two vectors.
  std::vector<double> variance() const;

  Index count = 0;
  std::vector<double> mean;
  std::vector<double> squares;
};

}  // namespace nnlod
