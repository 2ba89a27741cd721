#pragma once

#include <span>
#include <vector>

#include "parallel/comm.hpp"

namespace nnlod {

/// The count, mean and sum of squared deviations of some independent vectors, entry by entry. Deviations are
/// taken from the mean and never as a difference of squares, so a large mean costs no accuracy.
///
/// Each vector is a sample, or the mean of a batch of samples, which may depend on each other.
struct Moments {
  explicit Moments(Index size = 0, bool of_batches = false)
      : mean(size), squares(size), within(of_batches ? size : 0) {}

  /// Collective. Of the vectors of length `size` that the ranks hold between them, one after another.
  static Moments of(std::span<const double> vectors, Index size, const Comm& comm);

  /// Makes these the moments of both sets.
  void merge(const Moments& other);
  /// Those of some entries, times a factor.
  Moments slice(Range entries, double factor = 1) const;

  /// The variance of one sample, and that of `mean`. Both are unbiased. With too few vectors they are not a
  /// number, but for the first if there is one batch: it is then the spread in that batch.
  std::vector<double> variance() const;
  std::vector<double> mean_variance() const;

  Index count = 0;
  std::vector<double> mean;
  std::vector<double> squares;
  /// The sum over the batches of their samples' mean squared deviation; empty without batches.
  std::vector<double> within;
};

/// The mean and the mean squared deviation of the vectors of one batch, as they come.
class BatchSums {
 public:
  void add(std::span<const double> vector);
  /// Appends the mean to `means`, and for more than one vector the deviation to `deviations`. Starts anew.
  void finish(std::vector<double>& means, std::vector<double>& deviations);

 private:
  Index count_ = 0;
  /// The sums are of the differences from the first vector.
  std::vector<double> first_, sums_, squares_;
};

}  // namespace nnlod
