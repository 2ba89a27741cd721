#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/range.hpp"
#include "estimate/normal_scores.hpp"

namespace nnlod {

inline constexpr double normal_975 = 1.959963984540054;

/// The values of one quantity on the samples of one level: by the level's method, and by the one before,
/// which the first level lacks.
struct LevelValues {
  std::vector<double> fine;
  std::vector<double> coarse;
  /// How many consecutive samples may depend on each other.
  Index batch = 1;
};

/// A sum of independent estimates: the variance of each, and its degrees of freedom.
struct ErrorTerms {
  std::vector<double> variances;
  std::vector<double> freedoms;

  void add(double variance, double freedom) {
    variances.push_back(variance);
    freedoms.push_back(freedom);
  }
  double standard_error() const;
  /// Of the 95% interval, by Student's t with Welch and Satterthwaite's degrees of freedom.
  double half_width() const;
};

enum class Side { above, below };

/// The probability that a quantity is on one side of a threshold, with its 95% interval.
struct Chance {
  double threshold = 0;
  double probability = 0;
  std::array<double, 2> interval{};
  /// One per level.
  ErrorTerms errors = {};
  double bias = 0;
};

/// The distribution of a quantity by the last level's method, as a sum over the levels of fine less coarse.
/// What too few samples leave undefined is not a number.
///
/// A costly level has too few samples with their two values on different sides of a threshold to tell its
/// error. So each method is first shifted and scaled to match the next, which leaves little to correct, and
/// the rest is counted through a kernel that narrows as the samples grow. A quantity with too few distinct
/// values for a kernel is counted as it is.
class Distribution {
 public:
  /// Without `smooths`, the levels are neither matched nor smoothed.
  explicit Distribution(std::vector<LevelValues> levels, bool smooths = true);

  double quantile(double share) const;
  /// At 95%. An end that the samples cannot bound is infinite.
  std::array<double, 2> quantile_interval(double share) const;
  Chance chance(Side side, double threshold) const;

 private:
  /// Then the intervals are exact, or nearly, whatever the distribution.
  bool has_independent_samples() const { return levels_.size() == 1 && levels_[0].batch == 1; }
  void align();
  void add_smoothed_steps();
  void rearrange();
  double counted_share(const LevelValues& level, Side side, double threshold, ErrorTerms& errors) const;
  double smoothed_share(const LevelValues& level, double score, ErrorTerms& errors) const;

  /// With scores, the later levels hold those in place of their values.
  std::vector<LevelValues> levels_;
  std::optional<NormalScores> scores_;
  bool is_empty_ = false;
  /// For a single level, its values in order. For several, the steps of the distribution function as pairs of
  /// value and height; `rearrange` turns them into pairs of share and quantile.
  std::vector<double> sorted_;
  std::vector<std::pair<double, double>> steps_;
  double least_ = 0;
};

}  // namespace nnlod
