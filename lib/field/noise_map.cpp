#include "field/noise_map.hpp"

#include <algorithm>
#include <limits>
#include <string>

#include "core/error.hpp"
#include "field/finish_sample.hpp"
#include "field/hyperparameters.hpp"
#include "field/lognormal_field.hpp"
#include "field/mixture_field.hpp"

namespace nnlod {
namespace {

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

NoiseMap::NoiseMap(const FieldOptions& options, const Mesh& mesh) : cells_(mesh.cells()) {
  require_fixed_law(options);
  const SampleParameters law = parameters_of(options, 0, Random(0));
  const auto add_gaussian = [&](const CorrelationShape& shape) {
    size_ += gaussians_.emplace_back(mesh, shape, options.embedding.with_headroom()).size();
  };
  if (options.kind == FieldKind::mixture) {
    components_ = options.components;
    add_gaussian(region_shape(law.shape, options));
    if (varies_within_regions(options)) add_gaussian(law.shape);
    return;
  }
  add_gaussian(law.shape);
  for (const Coord cell : cells_) moments_.push_back(moments_in(options, mesh, cell, law.mean, law.variance));
  if (options.boreholes.empty()) return;
  kriging_.emplace(mesh, options.boreholes, Range{0, cells_.slice_count()}, Comm::self());
  kriging_->prepare(law.shape, moments_at_boreholes(options, mesh, law.mean, law.variance));
  kriged_mean_ = Slab(cells_);
  kriging_->condition(kriged_mean_, [](int) { return 0.0; });
  size_ += std::ssize(options.boreholes);
}

Slab NoiseMap::field(std::span<const double> noise) {
  Slab field = gaussians_[0].field(noise);
  noise = noise.subspan(gaussians_[0].size());
  if (components_.empty()) {
    if (kriging_) kriging_->condition(field, [&](int borehole) { return noise[borehole]; });
    for (std::size_t i = 0; i < moments_.size(); ++i) field.values[i] = moments_[i](field.values[i]);
  } else {
    field = mixed(components_, field, noise.empty() ? Slab(cells_) : gaussians_[1].field(noise));
  }
  return finish_sample(Comm::self(), std::move(field), {0, cells_.slice_count()}, {}).log_coefficient;
}

void NoiseMap::require_gaussian() const {
  if (components_.empty()) return;
  throw InputError(
      "field.kind: the regions of a mixture or of facies jump as the noise changes, so there is no "
      "gradient by it; use lognormal, or a method without gradients");
}

std::vector<double> NoiseMap::transposed(std::span<const double> by_log) {
  require_gaussian();
  Slab by_standard(cells_);
  for (std::size_t i = 0; i < moments_.size(); ++i) by_standard.values[i] = moments_[i].deviation * by_log[i];
  const std::vector<double> by_errors = kriging_ ? kriging_->transpose(by_standard) : std::vector<double>();
  std::vector<double> by_noise = gaussians_[0].transposed(by_standard);
  by_noise.insert(by_noise.end(), by_errors.begin(), by_errors.end());
  return by_noise;
}

void NoiseMap::multiply_by_covariance(std::span<double> arrays) {
  require_gaussian();
  const std::size_t cells = moments_.size(), count = arrays.size() / cells;
  std::array<Slab, 2> pair{Slab(cells_), Slab(cells_)};
  std::array<std::vector<double>, 2> by_errors;
  // Each array is brought to the size of its partner and of the kriged mean, which keeps its digits.
  std::array<double, 2> scales{};
  for (std::size_t first = 0; first < count; first += 2) {
    const std::size_t taken = std::min<std::size_t>(2, count - first);
    for (std::size_t k = 0; k < taken; ++k) {
      const std::span<const double> given = arrays.subspan((first + k) * cells, cells);
      const auto [least, most] = std::ranges::minmax(given);
      scales[k] = std::max(-least, most);
      const double factor = 1 / std::max(scales[k], std::numeric_limits<double>::min());
      for (std::size_t i = 0; i < cells; ++i) pair[k].values[i] = moments_[i].deviation * (factor * given[i]);
      if (kriging_) by_errors[k] = kriging_->transpose(pair[k]);
    }
    gaussians_[0].multiply_by_covariance(std::span(pair).first(taken));
    for (std::size_t k = 0; k < taken; ++k) {
      if (kriging_) kriging_->condition(pair[k], [&](int borehole) { return by_errors[k][borehole]; });
      for (std::size_t i = 0; i < cells; ++i) {
        arrays[(first + k) * cells + i] =
            scales[k] * moments_[i].deviation * (pair[k].values[i] - (kriging_ ? kriged_mean_.values[i] : 0));
      }
    }
  }
}

}  // namespace nnlod
