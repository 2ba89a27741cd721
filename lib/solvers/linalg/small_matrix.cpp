#include "solvers/linalg/small_matrix.hpp"

#include <cblas.h>

#include "core/error.hpp"
#include "core/lapack.hpp"

namespace nnlod {
namespace {

void multiply(CBLAS_TRANSPOSE transpose, double factor, const SmallMatrix& left, const SmallMatrix& right,
              SmallMatrix& result) {
  if (result.values.empty() || right.rows == 0) return;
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
  dposv_("L", &x.rows, &x.columns, matrix.values.data(), &x.rows, x.values.data(), &x.rows, &info, 1);
  if (info != 0) throw SolveError("a local problem is singular in double precision; lower the contrast");
}

}  // namespace nnlod
