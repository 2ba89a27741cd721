#pragma once

#include <span>

#include "solvers/linalg/csr_matrix.hpp"

namespace nnlod {

/// LAPACK's pivoted LU of a whole matrix in band storage. For a small matrix on a grid it is several
/// times faster than a general sparse LU.
class BandLu {
 public:
  static int half_bandwidth(const CsrMatrix& matrix);

  /// Factors `scale` times the matrix. A singular one makes `solve` give numbers that are not finite.
  void factor(const CsrMatrix& matrix, double scale);
  void solve(std::span<double> x, bool transposed) const;

 private:
  int stride() const { return 3 * half_width_ + 1; }

  int order_ = 0;
  int half_width_ = 0;
  std::vector<double> band_;
  std::vector<int> pivots_;
};

}  // namespace nnlod
