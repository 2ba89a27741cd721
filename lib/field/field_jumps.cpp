#include "field/field_jumps.hpp"

#include <algorithm>

#include "field/correlation.hpp"
#include "field/lognormal_field.hpp"

namespace nnlod {
namespace {

constexpr double sharp_jump = 500;
/// A window of more samples is that of a run to a tolerance, which ends far sooner.
constexpr Index most_foreseen_samples = 100000;

/// The largest `step` between neighbours, and the share of those above `sharp`.
template <class Step>
std::pair<double, double> survey_steps(const Slab& slab, double sharp, const Step& step) {
  const Index count = std::ssize(slab.values);
  double largest = 0;
  Index sharp_faces = 0, faces = 0, stride = 1;
  for (int axis = 0; axis < slab.whole.dim && count > 0; stride *= slab.whole.extent[axis++]) {
    const Index run = axis + 1 == slab.whole.dim ? count : stride * slab.whole.extent[axis];
    for (Index first = 0; first < count; first += run) {
      for (Index i = first + stride; i < first + run; ++i) {
        const double size = step(slab.values[i], slab.values[i - stride]);
        largest = std::max(largest, size);
        sharp_faces += size > sharp ? 1 : 0;
      }
      faces += run - stride;
    }
  }
  return {largest, static_cast<double>(sharp_faces) / static_cast<double>(std::max<Index>(faces, 1))};
}

/// Of the difference between neighbours in a Gaussian field of variance 1, along the roughest axis.
double step_deviation(const FieldOptions& options, const Mesh& mesh) {
  CorrelationShape shape{.smoothness = options.smoothness.min(), .rotation = options.rotation};
  const std::vector<Parameter>& lengths = options.correlation_length;
  for (std::size_t axis = 0; axis < 3; ++axis)
    shape.lengths[axis] = lengths[std::min(axis, lengths.size() - 1)].min();
  Correlation correlation(mesh, shape);
  double least = 1;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    if (mesh.cells().extent[axis] > 1) least = std::min(least, correlation(corner_offset(1 << axis)));
  }
  return std::sqrt(2 * (1 - least));
}

}  // namespace

void FieldJumps::include(const FieldJumps& other) {
  largest = std::max(largest, other.largest);
  sharp_share = std::max(sharp_share, other.sharp_share);
}

FieldJumps jumps_in(const Slab& values, Scale scale) {
  if (scale == Scale::coefficient) {
    const auto [largest, share] =
        survey_steps(values, sharp_jump, [](double a, double b) { return std::max(a, b) / std::min(a, b); });
    return {std::max(largest, 1.0), share};
  }
  const double unit = scale == Scale::log10 ? std::numbers::ln10 : 1;
  const auto [largest, share] =
      survey_steps(values, std::log(sharp_jump) / unit, [](double a, double b) { return std::abs(a - b); });
  return {std::exp(unit * largest), share};
}

JumpForecast::JumpForecast(const FieldOptions& options, const Mesh& mesh, const Comm& comm)
    : faces_(mesh.dim * static_cast<double>(mesh.cells().count())) {
  if (options.kind == FieldKind::piecewise) {
    step_ = std::log(options.range[1] / options.range[0]);
    return;
  }
  const double roughness = step_deviation(options, mesh);
  if (options.kind == FieldKind::mixture) {
    for (const MixtureComponent& one : options.components) {
      for (const MixtureComponent& other : options.components) {
        step_ = std::max(step_, one.moments.mean - other.moments.mean);
        deviation_ = std::max(
            {deviation_, roughness * one.moments.deviation, one.moments.deviation - other.moments.deviation});
      }
    }
    return;
  }
  double least_mean = options.mean.min();
  if (options.trend) {
    const Range share = comm.share(mesh.cells().slice_count());
    least_mean = INFINITY;
    comm.agree([&] {
      const Slab trend = trend_on(*options.trend, mesh, {std::max<Index>(share.begin - 1, 0), share.end});
      step_ = std::log(jumps_in(trend, options.scale).largest);
      if (!trend.values.empty()) least_mean = std::ranges::min(trend.values);
    });
    step_ = comm.max(step_);
    least_mean = comm.min(least_mean);
  }
  deviation_ = log_moments(options.scale, least_mean, options.variance.max()).deviation *
               std::max(roughness, options.layer_variances.empty() ? 0.0 : 1.0);
}

FieldJumps JumpForecast::among(Index samples) const {
  const double steps =
      100 * faces_ * static_cast<double>(std::clamp<Index>(samples, 1, most_foreseen_samples));
  // The normal quantile for one in so many, to its second order.
  const double rarest = std::sqrt(2 * std::log(steps) - std::log(std::numbers::pi * std::log(steps)));
  const double to_sharp = std::log(sharp_jump) - step_;
  return {std::exp(step_ + rarest * deviation_),
          to_sharp <= 0 ? 1 : std::erfc(to_sharp / (std::numbers::sqrt2 * std::max(deviation_, 1e-9)))};
}

}  // namespace nnlod
