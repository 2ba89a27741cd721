#include "solvers/linalg/small_matrix.hpp"

#include <cblas.h>

#include "core/error.hpp"
#include "core/lapack.hpp"

namespace nnlod {
namespace {

/// Up to so many multiplications, a call of BLAS or LAPACK costs more than plain loops do.
constexpr Index least_library_work = 400;

/// By Gaussian elimination of the lower triangle. Returns whether all pivots are positive.
bool solve_by_loops(SmallMatrix& matrix, SmallMatrix& x) {
  const int order = x.rows;
  for (int p = 0; p < order; ++p) {
    if (!(matrix(p, p) > 0)) return false;
    const double inverse = matrix(p, p) = 1 / matrix(p, p);
    for (int j = p + 1; j < order; ++j) {
      const double factor = matrix(j, p) * inverse;
      for (int i = j; i < order; ++i) matrix(i, j) -= factor * matrix(i, p);
      for (int k = 0; k < x.columns; ++k) x(j, k) -= factor * x(p, k);
    }
  }
  for (int p = order - 1; p >= 0; --p) {
    for (int k = 0; k < x.columns; ++k) {
      double rest = x(p, k);
      for (int i = p + 1; i < order; ++i) rest -= matrix(i, p) * x(i, k);
      x(p, k) = rest * matrix(p, p);
    }
  }
  return true;
}

void multiply(CBLAS_TRANSPOSE transpose, double factor, const SmallMatrix& left, const SmallMatrix& right,
              SmallMatrix& result) {
  if (result.values.empty() || right.rows == 0) return;
  if (std::ssize(result.values) * right.rows <= least_library_work) {
    const Index along_rows = transpose == CblasTrans ? left.rows : 1,
                along_sum = transpose == CblasTrans ? 1 : left.rows;
    for (int j = 0; j < result.columns; ++j) {
      for (int i = 0; i < result.rows; ++i) {
        double sum = 0;
        for (int k = 0; k < right.rows; ++k) sum += left.values[i * along_rows + k * along_sum] * right(k, j);
        result(i, j) += factor * sum;
      }
    }
    return;
  }
  cblas_dgemm(CblasColMajor, transpose, CblasNoTrans, result.rows, result.columns, right.rows, factor,
              left.values.data(), left.rows, right.values.data(), right.rows, 1, result.values.data(),
              result.rows);
}

}  // namespace

void add_product(double factor, const SmallMatrix& left, const SmallMatrix& right, SmallMatrix& result) {
  multiply(CblasNoTrans, factor, left, right, result);
}

void add_transposed_product(double factor, const SmallMatrix& left, const SmallMatrix& right,
                            SmallMatrix& result) {
  multiply(CblasTrans, factor, left, right, result);
}

void solve_positive_definite(SmallMatrix& matrix, SmallMatrix& x) {
  if (x.values.empty()) return;
  int info = 0;
  if (std::ssize(x.values) * x.rows <= least_library_work) {
    info = solve_by_loops(matrix, x) ? 0 : 1;
  } else {
    dposv_("L", &x.rows, &x.columns, matrix.values.data(), &x.rows, x.values.data(), &x.rows, &info, 1);
  }
  if (info != 0) throw SolveError("a local problem is singular in double precision; lower the contrast");
}

}  // namespace nnlod
