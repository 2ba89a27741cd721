#include "solvers/linalg/band_lu.hpp"

#include "core/lapack.hpp"

namespace nnlod {

int BandLu::half_bandwidth(const CsrMatrix& matrix) {
  int width = 0;
  for (int row = 0; row < matrix.order; ++row) {
    width = std::max(
        {width, row - matrix.indices[matrix.indptr[row]], matrix.indices[matrix.indptr[row + 1] - 1] - row});
  }
  return width;
}

void BandLu::factor(const CsrMatrix& matrix, double scale) {
  order_ = static_cast<int>(matrix.order);
  half_width_ = half_bandwidth(matrix);
  const int rows = stride();
  band_.assign(Index{rows} * order_, 0.0);
  pivots_.resize(order_);
  for (int row = 0; row < order_; ++row) {
    for (int k = matrix.indptr[row]; k < matrix.indptr[row + 1]; ++k) {
      const Index column = matrix.indices[k];
      band_[column * rows + 2 * half_width_ + row - column] = scale * matrix.data[k];
    }
  }
  int info = 0;
  dgbtrf_(&order_, &order_, &half_width_, &half_width_, band_.data(), &rows, pivots_.data(), &info);
}

void BandLu::solve(std::span<double> x, bool transposed) const {
  const int rows = stride();
  const int one = 1;
  int info = 0;
  dgbtrs_(transposed ? "T" : "N", &order_, &half_width_, &half_width_, &one, band_.data(), &rows,
          pivots_.data(), x.data(), &order_, &info, 1);
}

}  // namespace nnlod
