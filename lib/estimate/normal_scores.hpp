#pragma once

#include <span>
#include <vector>

namespace nnlod {

/// A rising map under which some values are nearly standard normal: linear between some of their quantiles,
/// and logarithmic beyond.
class NormalScores {
 public:
  explicit NormalScores(std::span<const double> sorted);

  /// Whether the values differ enough to give such a map.
  bool exists() const { return values_.size() > 1; }
  double score(double value) const;
  double value(double score) const;

 private:
  std::vector<double> values_, scores_;
};

}  // namespace nnlod
