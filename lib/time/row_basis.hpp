#pragma once

#include <span>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// A basis of some rows in reduced echelon form: each has 1 at its own pivot and 0 at the other pivots. So a
/// row of their span has its entries at the pivots as its coefficients.
class RowBasis {
 public:
  /// Extends the span to hold `row`, to ten digits. Returns false, and changes nothing, if the basis would
  /// then have more than `most` rows.
  bool include(std::span<const double> row, Index most);

  Index rank() const { return std::ssize(rows_); }
  const std::vector<double>& row(Index k) const { return rows_[k]; }
  Index pivot(Index k) const { return pivots_[k]; }

 private:
  std::vector<std::vector<double>> rows_;
  std::vector<Index> pivots_;
};

}  // namespace nnlod
