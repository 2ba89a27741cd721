#include "field/layered_gaussian.hpp"

#include <cblas.h>

#include <cmath>
#include <map>

#include "core/error.hpp"
#include "core/lapack.hpp"

namespace nnlod {
namespace {

/// Takes columns of a Cholesky factor out of a symmetric matrix, the largest pivot first, until what is left
/// is negligible or not positive. Returns the largest entry that is left.
double take_columns(std::vector<double>& matrix, Index order, double scale, std::vector<float>& columns) {
  // The waves' variances are 1 on average.
  constexpr double least_pivot = 1e-7;
  std::vector<double> column(order);
  for (Index taken = 0; taken < order; ++taken) {
    Index pivot = 0;
    for (Index i = 1; i < order; ++i)
      pivot = matrix[i * (order + 1)] > matrix[pivot * (order + 1)] ? i : pivot;
    const double variance = matrix[pivot * (order + 1)];
    const std::span<const double> row(&matrix[pivot * order], order);
    const auto exceeds_pivot = [&](double entry) { return std::abs(entry) > 2 * variance; };
    if (variance < least_pivot || std::ranges::any_of(row, exceeds_pivot)) break;
    for (Index i = 0; i < order; ++i) column[i] = row[i] / std::sqrt(variance);
    for (Index i = 0; i < order; ++i) {
      columns.push_back(static_cast<float>(scale * column[i]));
      for (Index j = 0; j < order; ++j) matrix[i * order + j] -= column[i] * column[j];
    }
  }
  const auto [least, most] = std::ranges::minmax(matrix);
  return std::max(-least, most);
}

double hartley_part(const GridTransform::Complex& fourier) { return fourier.real() + fourier.imag(); }

}  // namespace

LayeredGaussian::LayeredGaussian(const Mesh& mesh, const CorrelationShape& shape,
                                 const EmbeddingOptions& options)
    : shape_(shape),
      cells_(mesh.cells()),
      layers_(cells_.extent[2]),
      lattice_(mesh, shape),
      transform_(Comm::self()),
      plan_{2, smallest_period(lattice_.correlation()).extent} {
  if (!SamplingLattice::is_needed(cells_)) {
    factorize_cells();
    return;
  }
  const Index limit = options.limit > 0 ? options.limit : std::max(Index{1} << 25, 16 * cells_.count());
  const auto fits = [&](const Box& plan) { return plan.count() <= options.headroom * limit / layers_; };
  while (fits(plan_)) {
    stored_ = stored_part(plan_, lattice_.correlation());
    const Box next = enlarged(plan_, lattice_.correlation());
    const bool is_last = next == plan_ || !fits(next);
    // One layer's spectrum is cheap, and rules most periods out.
    const std::vector<double> variances = spectrum(0);
    double error = 0;
    for (Index wave = 0; wave < stored_.count(); ++wave)
      error -= std::min(variances[wave], 0.0) * multiplicity(wave) / static_cast<double>(plan_.count());
    if (error <= tolerance / 2 || is_last) {
      error = factorize();
      if (error <= tolerance) return;
      clipped_share_ = error;
      if (is_last && options.clip) return;
      clipped_share_ = 0;
    }
    if (is_last) break;
    plan_ = next;
  }
  throw InputError(
      "field.correlation_length: on these uneven cells the field needs an embedding of at least {} x {} x {} "
      "points, and no larger one is allowed; change the length, or raise field.embedding_limit",
      plan_.extent[0], plan_.extent[1], layers_);
}

void LayeredGaussian::factorize_cells() {
  // It keeps the matrix of a very smooth field positive in spite of rounding.
  constexpr double nugget = 1e-10;
  const int order = static_cast<int>(cells_.count());
  factor_.resize(Index{order} * order);
  for (Index column = 0; column < order; ++column) {
    const Coord cell = cells_.coord(column);
    for (Index row = column; row < order; ++row)
      factor_[column * order + row] = lattice_.between(cells_.coord(row), cell);
    factor_[column * order + column] += nugget;
  }
  int failed = 0;
  dpotrf_("L", &order, factor_.data(), &order, &failed, 1);
  if (failed != 0)
    throw InputError("field.correlation_length: the field is too smooth for these cells; shorten the length");
}

double LayeredGaussian::bytes(const Box& period) {
  if (!SamplingLattice::is_needed(period)) return 8 * std::pow(static_cast<double>(period.count()), 2);
  const double plan = 1.0 * period.extent[0] * period.extent[1], layers = period.extent[2];
  // Normals and waves, a transform's data, and the factors beside the spectra that they are made from.
  return plan * (16 * layers + 32 + 3 * layers * layers);
}

double LayeredGaussian::multiplicity(Index wave) const {
  const Coord at = stored_.coord(wave);
  double count = 1;
  for (int axis = 0; axis < 2; ++axis)
    count *= at[axis] > 0 && plan_.extent[axis] - at[axis] >= stored_.extent[axis] ? 2 : 1;
  return count;
}

std::vector<double> LayeredGaussian::spectrum(double rise) {
  const auto nearest = [&](int point, int axis) {
    return 2.0 * point > plan_.extent[axis] ? 1.0 * point - plan_.extent[axis] : 1.0 * point;
  };
  const auto fill = [&](int y, int, std::span<GridTransform::Complex> row) {
    for (int x = 0; x < std::ssize(row); ++x)
      row[x] = lattice_.correlation().at({nearest(x, 0), nearest(y, 1), rise});
  };
  std::vector<double> values;
  values.reserve(stored_.count());
  for (const auto& value : transform_.run(plan_, stored_, stored_, fill)) values.push_back(value.real());
  return values;
}

double LayeredGaussian::factorize() {
  // By the rise in single precision, so that layers of one thickness share their spectra.
  std::map<float, std::vector<double>> spectra;
  std::vector<const double*> entries;
  for (const double upper : lattice_.elevations()) {
    for (const double lower : lattice_.elevations()) {
      const auto [found, is_new] = spectra.try_emplace(static_cast<float>(std::abs(upper - lower)));
      if (is_new) found->second = spectrum(std::abs(upper - lower));
      entries.push_back(found->second.data());
    }
  }
  const auto points = static_cast<double>(plan_.count());
  columns_.clear();
  starts_ = {0};
  double error = 0;
  std::vector<double> matrix(entries.size());
  for (Index wave = 0; wave < stored_.count(); ++wave) {
    for (std::size_t i = 0; i < entries.size(); ++i) matrix[i] = entries[i][wave];
    error += multiplicity(wave) * take_columns(matrix, layers_, 1 / std::sqrt(points), columns_);
    starts_.push_back(std::ssize(columns_));
  }
  return error / points;
}

template <class Visit>
void LayeredGaussian::visit_columns(const Visit& visit) const {
  Index first = 0;
  for (Coord wave : plan_) {
    for (int axis = 0; axis < 2; ++axis) {
      if (wave[axis] >= stored_.extent[axis]) wave[axis] = plan_.extent[axis] - wave[axis];
    }
    const Index stored = stored_.index(wave);
    Index normal = first;
    for (Index start = starts_[stored]; start < starts_[stored + 1]; start += layers_)
      visit(first, &columns_[start], normal++);
    first += layers_;
  }
}

Slab LayeredGaussian::field(std::span<const double> noise) {
  Slab values(cells_);
  if (!factor_.empty()) {
    const int order = static_cast<int>(cells_.count());
    std::ranges::copy(noise.first(order), values.values.begin());
    cblas_dtrmv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, order, factor_.data(), order,
                values.values.data(), 1);
    return values;
  }
  waves_.assign(period().count(), 0);
  visit_columns([&](Index first, const float* column, Index normal) {
    const double weight = noise[normal];
    for (int layer = 0; layer < layers_; ++layer) waves_[first + layer] += weight * column[layer];
  });
  const Box points{2, lattice_.correlation().cells().extent};
  for (int layer = 0; layer < layers_; ++layer) {
    const auto fill = [&](int y, int, std::span<GridTransform::Complex> row) {
      for (int x = 0; x < plan_.extent[0]; ++x) row[x] = waves_[plan_.index({x, y, 0}) * layers_ + layer];
    };
    const auto transformed = transform_.run(plan_, plan_, points, fill);
    for (Coord cell : Box{2, {cells_.extent[0], cells_.extent[1], 1}}) {
      cell[2] = layer;
      values.values[cells_.index(cell)] = hartley_part(transformed[points.index(lattice_.point_of(cell))]);
    }
  }
  return values;
}

std::vector<double> LayeredGaussian::transposed(const Slab& by_field) {
  if (!factor_.empty()) {
    const int order = static_cast<int>(cells_.count());
    std::vector<double> by_noise = by_field.values;
    cblas_dtrmv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, order, factor_.data(), order,
                by_noise.data(), 1);
    return by_noise;
  }
  waves_.assign(period().count(), 0);
  for (const Coord cell : cells_)
    waves_[plan_.index(lattice_.point_of(cell)) * layers_ + cell[2]] += by_field[cell];
  for (int layer = 0; layer < layers_; ++layer) {
    const auto fill = [&](int y, int, std::span<GridTransform::Complex> row) {
      for (int x = 0; x < plan_.extent[0]; ++x) row[x] = waves_[plan_.index({x, y, 0}) * layers_ + layer];
    };
    const auto transformed = transform_.run(plan_, plan_, plan_, fill);
    for (Index wave = 0; wave < plan_.count(); ++wave)
      waves_[wave * layers_ + layer] = hartley_part(transformed[wave]);
  }
  std::vector<double> by_noise(waves_.size());
  visit_columns([&](Index first, const float* column, Index normal) {
    for (int layer = 0; layer < layers_; ++layer) by_noise[normal] += waves_[first + layer] * column[layer];
  });
  return by_noise;
}

}  // namespace nnlod
