#include "nn/soap.hpp"

#include <bit>
#include <cmath>
#include <numeric>
#include <vector>

#include "core/lapack.hpp"
#include "nn/matmul.hpp"

namespace nnlod::nn {
namespace {

/// Until the statistics have full rank, the steps are those of plain Adam.
constexpr Index first_refresh = 32;
constexpr Index longest_refresh_interval = 128;
constexpr Index observation_interval = 4;
constexpr float statistic_decay = 0.97F;

/// The bases change fastest early on.
bool is_refresh(Index step) {
  const auto interval = static_cast<Index>(std::bit_floor(static_cast<std::uint64_t>(step / 8)));
  return step >= first_refresh &&
         step % std::clamp(interval, first_refresh / 2, longest_refresh_interval) == 0;
}

/// Replaces a symmetric matrix by its eigenvectors, one per row, and returns the eigenvalues in ascending
/// order; none if that fails.
AlignedVector<float> diagonalize(Matrix& matrix) {
  const int n = static_cast<int>(matrix.rows());
  const int work_size = 1 + 70 * n + 2 * n * n;
  const int integer_work_size = 3 + 5 * n;
  AlignedVector<float> values(n);
  AlignedVector<float> work(work_size);
  std::vector<int> integer_work(integer_work_size);
  int info = 0;
  ssyevd_("V", "L", &n, matrix.data(), &n, values.data(), work.data(), &work_size, integer_work.data(),
          &integer_work_size, &info, 1, 1);
  if (info != 0) values.clear();
  return values;
}

void set_identity(Index size, float* matrix) {
  std::fill_n(matrix, size * size, 0.0F);
  for (Index i = 0; i < size; ++i) matrix[i * size + i] = 1;
}

}  // namespace

Index Soap::basis_size(Index side) const {
  return side > 1 && side <= longest_side_ ? padded(side * side) : 0;
}

Index Soap::state_size(Index rows, Index columns) const {
  return 2 * (padded(rows * columns) + basis_size(rows) + basis_size(columns));
}

double Soap::cost(Index rows, Index columns) const {
  return 2.0 * (basis_size(rows) * columns + basis_size(columns) * rows);
}

/// Applies the square matrix `by`, or its transpose, along one side. The result is in `values`.
void Soap::transform(const Side& side, const float* by, bool transposed, float*& values,
                     float*& spare) const {
  if (side.left) {
    multiply({.rows = rows_, .columns = columns_, .depth = rows_, .transpose_a = transposed}, by, values,
             spare);
  } else {
    multiply({.rows = rows_, .columns = columns_, .depth = columns_, .transpose_b = !transposed}, values, by,
             spare);
  }
  std::swap(values, spare);
}

void Soap::observe(const Side& side, float gradient_scale, const float* gradient) {
  overlap_.reshape(side.size, side.size);
  multiply({side.size, side.size, side.left ? columns_ : rows_, !side.left, side.left}, gradient, gradient,
           overlap_.data());
  combine(overlap_.size(), gradient_scale * gradient_scale, overlap_.data(), statistic_decay, side.statistic);
}

/// Carrying the second moment smears its large entries over the small ones. This shares its total out along
/// one side as the eigenvalues say.
void Soap::match_spectrum(const Side& side, std::span<const float> eigenvalues, float* square) const {
  const auto for_each_entry = [&](const auto& visit) {
    for (Index r = 0; r < rows_; ++r) {
      for (Index c = 0; c < columns_; ++c) visit(side.left ? r : c, square[r * columns_ + c]);
    }
  };
  std::vector<double> sums(side.size);
  for_each_entry([&](Index k, float entry) { sums[k] += entry; });
  const double ratio =
      std::reduce(sums.begin(), sums.end()) / std::reduce(eigenvalues.begin(), eigenvalues.end(), 0.0);
  const double least = 1e-6 * eigenvalues.back();
  for (Index k = 0; k < side.size; ++k) sums[k] = ratio * (std::abs(eigenvalues[k]) + least) / sums[k];
  for_each_entry([&](Index k, float& entry) { entry = static_cast<float>(entry * sums[k]); });
}

/// Takes a new basis, and carries both moments over to it; the second as if its entries were uncorrelated.
void Soap::refresh(const Side& side, bool first, float* mean, float* square) {
  const Index n = side.size;
  if (first) set_identity(n, side.basis);
  new_basis_.reshape(n, n);
  std::copy_n(side.statistic, n * n, new_basis_.data());
  const AlignedVector<float> eigenvalues = diagonalize(new_basis_);
  if (eigenvalues.empty() || eigenvalues.back() <= 0) return;

  overlap_.reshape(n, n);
  multiply({.rows = n, .columns = n, .depth = n, .transpose_b = true}, new_basis_.data(), side.basis,
           overlap_.data());
  const auto carry = [&](float* moment) {
    float* values = moment;
    float* spare = spare_.data();
    transform(side, overlap_.data(), false, values, spare);
    std::copy_n(values, rows_ * columns_, moment);
  };
  carry(mean);
  for (float& entry : std::span(overlap_.data(), n * n)) entry *= entry;
  carry(square);
  if (first) match_spectrum(side, eigenvalues, square);
  std::copy_n(new_basis_.data(), n * n, side.basis);
}

void Soap::update(Index rows, Index columns, Index step, const AdamStep& adam, float* gradient, float* state,
                  float* weights) {
  rows_ = rows;
  columns_ = columns;
  const Index count = rows * columns;
  spare_.reshape(rows, columns);
  std::fill(spare_.data() + count, spare_.data() + padded(count), 0.0F);
  float* mean = state;
  float* square = mean + padded(count);
  float* next = square + padded(count);

  std::vector<Side> sides;
  for (const bool left : {true, false}) {
    const Index size = left ? rows : columns;
    if (basis_size(size) == 0) continue;
    const Side& side = sides.emplace_back(Side{left, size, next, next + basis_size(size)});
    next += 2 * basis_size(size);
    if (step < first_refresh || step % observation_interval == 0)
      observe(side, adam.gradient_scale, gradient);
    if (is_refresh(step)) refresh(side, step == first_refresh, mean, square);
  }
  if (step < first_refresh) sides.clear();
  if (is_refresh(step)) {
    // No entry of the next step may exceed the learning rate.
    for (Index i = 0; i < count; ++i) square[i] = std::max(square[i], mean[i] * mean[i]);
  }

  float* values = gradient;
  float* spare = spare_.data();
  for (const Side& side : sides) transform(side, side.basis, false, values, spare);
  AdamStep change = adam;
  change.keep = 0;
  adam_update(count, change, values, mean, square, values);
  for (const Side& side : sides) transform(side, side.basis, true, values, spare);
  combine(count, 1, values, adam.keep, weights);
}

}  // namespace nnlod::nn
