#include "field/noise_map.hpp"

#include <algorithm>
#include <string>

#include "core/error.hpp"
#include "field/finish_sample.hpp"
#include "field/hyperparameters.hpp"
#include "field/lognormal_field.hpp"
#include "field/mixture_field.hpp"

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

void require_fixed_law(const FieldOptions& options) {
  if (options.kind == FieldKind::piecewise)
    throw InputError("field.kind: a piecewise field is not made of normal noise; use lognormal or mixture");
  const std::vector<std::string> varying = varying_parameters(options);
  if (varying.empty()) return;
  throw InputError(
      "field.{}: it varies from sample to sample, so the noise does not fix the field; give a number",
      varying[0].starts_with("correlation_length") ? "correlation_length" : varying[0]);
}

}  // namespace

NoiseMap::NoiseMap(const FieldOptions& options, const Mesh& mesh)
    : cells_(mesh.cells()), transform_(Comm::self()) {
  require_fixed_law(options);
  const SampleParameters law = parameters_of(options, 0, Random(0));
  const auto add_gaussian = [&](const CorrelationShape& shape) {
    Correlation correlation(mesh, shape);
    embeddings_.push_back(embed(correlation, options.embedding.with_headroom(), Comm::self(), transform_));
    size_ += embeddings_.back().period.count();
  };
  if (options.kind == FieldKind::mixture) {
    components_ = options.components;
    add_gaussian(region_shape(law.shape, options));
    if (varies_within_regions(options)) add_gaussian(law.shape);
    return;
  }
  add_gaussian(law.shape);
  for (const Coord cell : cells_) {
    const double mean = options.trend ? options.trend->at(mesh, cell) : law.mean;
    moments_.push_back(log_moments(options.scale, mean, law.variance));
  }
  if (options.boreholes.empty()) return;
  kriging_.emplace(mesh, options.boreholes, Range{0, cells_.slice_count()}, Comm::self());
  kriging_->prepare(law.shape, moments_at_boreholes(options, mesh, law.mean, law.variance));
  size_ += std::ssize(options.boreholes);
}

Slab NoiseMap::gaussian(const Embedding& embedding, std::span<const double>& noise) {
  const Box& period = embedding.period;
  const auto fill = [&](int y, int z, std::span<Complex> row) {
    std::copy_n(&noise[period.index({0, y, z})], row.size(), row.begin());
    amplify(embedding, y, z, row);
  };
  Slab field(cells_);
  std::ranges::transform(transform_.run(period, period, at_least_2d(cells_), fill), field.values.begin(),
                         hartley);
  noise = noise.subspan(period.count());
  return field;
}

Slab NoiseMap::field(std::span<const double> noise) {
  Slab field = gaussian(embeddings_[0], noise);
  if (components_.empty()) {
    if (kriging_) kriging_->condition(field, [&](int borehole) { return noise[borehole]; });
    for (std::size_t i = 0; i < moments_.size(); ++i) field.values[i] = moments_[i](field.values[i]);
  } else {
    field = mixed(components_, field, noise.empty() ? Slab(cells_) : gaussian(embeddings_[1], noise));
  }
  return finish_sample(Comm::self(), std::move(field), {0, cells_.slice_count()}, {}).log_coefficient;
}

std::vector<double> NoiseMap::transposed(std::span<const double> by_log) {
  if (!components_.empty()) {
    throw InputError(
        "field.kind: the regions of a mixture or of facies jump as the noise changes, so there is no "
        "gradient by it; use lognormal, or a method without gradients");
  }
  Slab by_standard(cells_);
  for (std::size_t i = 0; i < moments_.size(); ++i) by_standard.values[i] = moments_[i].deviation * by_log[i];
  const std::vector<double> by_errors = kriging_ ? kriging_->transpose(by_standard) : std::vector<double>();

  const Box& period = embeddings_[0].period;
  const auto fill = [&](int y, int z, std::span<Complex> row) {
    std::ranges::fill(row, 0.0);
    if (cells_.contains({0, y, z})) std::copy_n(&by_standard[{0, y, z}], cells_.extent[0], row.begin());
  };
  std::vector<double> by_noise(size_);
  const auto end =
      std::ranges::transform(transform_.run(period, period, period, fill), by_noise.begin(), hartley).out;
  std::ranges::copy(by_errors, end);
  for (Index first = 0; first < period.count(); first += period.extent[0]) {
    const Coord row = period.coord(first);
    amplify(embeddings_[0], row[1], row[2], std::span(by_noise).subspan(first, period.extent[0]));
  }
  return by_noise;
}

}  // namespace nnlod
