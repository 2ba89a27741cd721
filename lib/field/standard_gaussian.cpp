#include "field/standard_gaussian.hpp"

#include <algorithm>

namespace nnlod {
namespace {

using Complex = GridTransform::Complex;

double hartley(const Complex& fourier) { return fourier.real() + fourier.imag(); }

/// Multiplies a row of the period by its amplitudes.
template <class T>
void amplify(const Embedding& embedding, int y, int z, std::span<T> row) {
  const Coord &period = embedding.period.extent, &stored = embedding.amplitudes.whole.extent;
  const auto folded = [&](int point, int axis) {
    return point < stored[axis] ? point : period[axis] - point;
  };
  const double* amplitudes = &embedding.amplitudes[{0, folded(y, 1), folded(z, 2)}];
  for (int x = 0; x < period[0]; ++x) row[x] *= amplitudes[folded(x, 0)];
}

/// Fills the period's corner with one array as the real part, and any second as the imaginary one.
GridTransform::RowFiller padded(std::span<const Slab> arrays) {
  return [arrays](int y, int z, std::span<Complex> row) {
    const Box& cells = arrays[0].whole;
    std::ranges::fill(row, 0.0);
    if (!cells.contains({0, y, z})) return;
    const Index first = cells.index({0, y, z});
    for (int x = 0; x < cells.extent[0]; ++x)
      row[x] = {arrays[0].values[first + x], arrays.size() > 1 ? arrays[1].values[first + x] : 0};
  };
}

}  // namespace

StandardGaussian::StandardGaussian(const Mesh& mesh, const CorrelationShape& shape,
                                   const EmbeddingOptions& options)
    : cells_(mesh.cells()), correlation_(mesh, shape), transform_(Comm::self()) {
  if (has_uneven_cells(mesh)) {
    layered_.emplace(mesh, shape, options);
  } else {
    embedding_ = embed(correlation_, options, Comm::self(), transform_);
  }
}

Slab StandardGaussian::field(std::span<const double> noise) {
  if (layered_) return layered_->field(noise.first(size()));
  const Box& period = embedding_.period;
  const auto fill = [&](int y, int z, std::span<Complex> row) {
    std::copy_n(&noise[period.index({0, y, z})], row.size(), row.begin());
    amplify(embedding_, y, z, row);
  };
  Slab values(cells_);
  std::ranges::transform(transform_.run(period, period, at_least_2d(cells_), fill), values.values.begin(),
                         hartley);
  return values;
}

std::vector<double> StandardGaussian::transposed(const Slab& by_field) {
  if (layered_) return layered_->transposed(by_field);
  const Box& period = embedding_.period;
  std::vector<double> by_noise(size());
  std::ranges::transform(transform_.run(period, period, period, padded({&by_field, 1})), by_noise.begin(),
                         hartley);
  for (Index first = 0; first < period.count(); first += period.extent[0]) {
    const Coord row = period.coord(first);
    amplify(embedding_, row[1], row[2], std::span(by_noise).subspan(first, period.extent[0]));
  }
  return by_noise;
}

void StandardGaussian::find_eigenvalues() {
  const Box period = smallest_period(correlation_);
  const auto nearest = [&](int point, int axis) {
    return 2 * Index{point} > period.extent[axis] ? point - period.extent[axis] : point;
  };
  const auto fill = [&](int y, int z, std::span<Complex> row) {
    for (int x = 0; x < std::ssize(row); ++x)
      row[x] = correlation_({nearest(x, 0), nearest(y, 1), nearest(z, 2)});
  };
  for (const Complex& value : transform_.run(period, period, period, fill))
    eigenvalues_.push_back(value.real() / static_cast<double>(period.count()));
}

void StandardGaussian::multiply_by_covariance(std::span<Slab> arrays) {
  if (layered_ || embedding_.clipped_share > 0) {
    for (Slab& array : arrays) array = field(transposed(array));
    return;
  }
  if (eigenvalues_.empty()) find_eigenvalues();
  const Box period = smallest_period(correlation_);
  const auto forward = transform_.run(period, period, period, padded(arrays));
  waves_.assign(forward.begin(), forward.end());
  // The inverse transform is the conjugate of the transform of the conjugate.
  const auto fill = [&](int y, int z, std::span<Complex> row) {
    const Index first = period.index({0, y, z});
    for (int x = 0; x < std::ssize(row); ++x) row[x] = std::conj(waves_[first + x]) * eigenvalues_[first + x];
  };
  const auto products = transform_.run(period, period, at_least_2d(cells_), fill);
  for (std::size_t cell = 0; cell < products.size(); ++cell) {
    arrays[0].values[cell] = products[cell].real();
    if (arrays.size() > 1) arrays[1].values[cell] = -products[cell].imag();
  }
}

}  // namespace nnlod
