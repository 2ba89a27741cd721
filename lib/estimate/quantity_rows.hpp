#pragma once

#include "estimate/multilevel.hpp"
#include "estimate/quantity_statistics.hpp"
#include "estimate/row_store.hpp"

namespace nnlod {

/// The stored values of one estimated quantity, and what they tell beyond its moments.
class QuantityRows {
 public:
  /// The first two must outlive it.
  QuantityRows(const EnsembleState& state, const Estimand& estimand, RowStore& rows);

  /// Whether no two values have opposite signs, and some have one. Their mean is then not zero.
  bool keep_their_sign() const;
  const FieldEstimate& estimate() const { return estimate_; }
  Bias bias() const;
  Distribution distribution() const;
  /// With the layout's quantiles and thresholds.
  QuantityStatistics statistics(const Distribution& distribution) const;

 private:
  std::pair<double, double> extremes() const;
  std::vector<MeanTerm> terms() const;
  double unseen_path_reach() const;

  const EnsembleState& state_;
  const Estimand& estimand_;
  FieldEstimate estimate_;
  /// From the base on.
  std::vector<LevelValues> levels_;
};

}  // namespace nnlod
