#include "training/spectral_norm.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "core/lapack.hpp"
#include "core/random.hpp"

namespace nnlod {
namespace {

/// Lost orthogonality only repeats eigenvalues, so the largest needs no reorthogonalization.
constexpr int lanczos_steps = 80;

using Vector = std::vector<double>;

double dot(const Vector& a, const Vector& b) {
  return std::transform_reduce(a.begin(), a.end(), b.begin(), 0.0);
}

/// (M / scale)' (M / scale) x
Vector normal_product(const CsrMatrix& m, double scale, const Vector& x) {
  Vector result(x.size());
  for (Index row = 0; row < m.order; ++row) {
    double sum = 0;
    for (int k = m.indptr[row]; k < m.indptr[row + 1]; ++k) sum += m.data[k] * x[m.indices[k]];
    sum = sum / scale / scale;
    for (int k = m.indptr[row]; k < m.indptr[row + 1]; ++k) result[m.indices[k]] += m.data[k] * sum;
  }
  return result;
}

}  // namespace

double spectral_norm(const CsrMatrix& matrix) {
  double scale = 0;
  for (const double entry : matrix.data) scale = std::max(scale, std::abs(entry));
  if (scale == 0) return 0;

  Vector next(matrix.order);
  for (Index i = 0; i < matrix.order; ++i) next[i] = Random(0).normal(i);
  Vector current(matrix.order);
  Vector diagonal;
  Vector lengths;
  while (std::ssize(diagonal) < lanczos_steps) {
    const double length = std::sqrt(dot(next, next));
    if (length < 1e-10) break;
    lengths.push_back(length);
    for (double& value : next) value /= length;
    const Vector previous = std::exchange(current, next);
    next = normal_product(matrix, scale, current);
    diagonal.push_back(dot(next, current));
    for (Index i = 0; i < matrix.order; ++i) next[i] -= diagonal.back() * current[i] + length * previous[i];
  }
  const int size = static_cast<int>(diagonal.size());
  int info = 0;
  dsterf_(&size, diagonal.data(), lengths.data() + 1, &info);
  return info == 0 ? scale * std::sqrt(diagonal.back()) : std::nan("");
}

}  // namespace nnlod
