#pragma once

#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// A dense column-major matrix.
struct SmallMatrix {
  int rows = 0;
  int columns = 0;
  std::vector<double> values;

  SmallMatrix() = default;
  SmallMatrix(int row_count, int column_count) { reset(row_count, column_count); }

  /// Becomes a zero matrix of this shape, in the memory that it has.
  void reset(int row_count, int column_count) {
    rows = row_count;
    columns = column_count;
    values.assign(Index{rows} * columns, 0.0);
  }

  double& operator()(Index i, Index j) { return values[i + j * rows]; }
  const double& operator()(Index i, Index j) const { return values[i + j * rows]; }
};

/// result += factor * left * right, and the same with left transposed.
void add_product(double factor, const SmallMatrix& left, const SmallMatrix& right, SmallMatrix& result);
void add_transposed_product(double factor, const SmallMatrix& left, const SmallMatrix& right,
                            SmallMatrix& result);

/// Replaces `x` by matrix^-1 x, and destroys `matrix`. Throws SolveError unless it is positive definite.
void solve_positive_definite(SmallMatrix& matrix, SmallMatrix& x);

}  // namespace nnlod
