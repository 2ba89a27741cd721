#include "field/hyperparameters.hpp"

#include <numeric>

#include "core/error.hpp"

namespace nnlod {
namespace {

constexpr Index longest_cycle = 10000;

/// A parameter's position in this list labels its random numbers.
std::vector<const Parameter*> listed(const FieldOptions& options) {
  std::vector<const Parameter*> list{&options.mean, &options.variance, &options.smoothness};
  for (const Parameter& length : options.correlation_length) list.push_back(&length);
  return list;
}

/// From values in the order of `listed`.
CorrelationShape shape_of(const std::vector<double>& values, const FieldOptions& options) {
  CorrelationShape shape{values[2], {}, {}};
  for (std::size_t axis = 0; axis < 3; ++axis)
    shape.lengths[axis] = values[std::min(3 + axis, values.size() - 1)];
  // Turning an isotropic field changes nothing.
  if (std::ranges::min(shape.lengths) != std::ranges::max(shape.lengths)) shape.rotation = options.rotation;
  return shape;
}

}  // namespace

std::vector<std::string> varying_parameters(const FieldOptions& options) {
  const bool per_axis = options.correlation_length.size() > 1;
  const std::array<const char*, 6> names{"mean",
                                         "variance",
                                         "smoothness",
                                         per_axis ? "correlation_length_x" : "correlation_length",
                                         "correlation_length_y",
                                         "correlation_length_z"};
  std::vector<std::string> varying;
  const auto list = listed(options);
  for (std::size_t i = 0; i < list.size(); ++i) {
    if (!list[i]->is_constant()) varying.emplace_back(names.at(i));
  }
  return varying;
}

SampleParameters parameters_of(const FieldOptions& options, Index sample, const Random& random,
                               std::span<const double> driving) {
  const auto list = listed(options);
  Index turn = sample;
  const auto first_cycle = std::ranges::find_if(list, [](const Parameter* one) { return one->period() > 1; });
  if (!driving.empty() && first_cycle != list.end()) {
    // All cycles share one turn, which takes the number of the first.
    Index period = 1;
    for (const Parameter* parameter : list) period = std::lcm(period, parameter->period());
    const auto before = std::count_if(list.begin(), first_cycle, std::not_fn(&Parameter::is_constant));
    turn = static_cast<Index>(driving[before] * static_cast<double>(period));
  }
  std::vector<double> values;
  std::vector<double> varying;
  for (const Parameter* parameter : list) {
    const bool driven = !driving.empty() && parameter->is_random();
    values.push_back(
        parameter->at(turn, driven ? driving[varying.size()] : random.derive(values.size()).uniform(sample)));
    if (!parameter->is_constant()) varying.push_back(values.back());
  }
  return {values[0], values[1], shape_of(values, options), varying};
}

FieldRandomness::FieldRandomness(const FieldOptions& options, FieldStream stream)
    : random_(Random(options.seed).derive(stream.label)),
      points_(stream.sobol_points),
      varying_(std::ssize(varying_parameters(options))) {
  if (points_ > 0 && varying_ > 0)
    parameters_.emplace(derive(for_scramblings).derive(0), points_, Range{0, varying_});
}

SampleParameters FieldRandomness::parameters(const FieldOptions& options, Index sample) {
  return parameters_of(options, sample, derive(for_parameters),
                       parameters_ ? parameters_->uniforms(sample) : std::span<const double>());
}

std::optional<SobolPoints> FieldRandomness::modes(int field) const {
  if (points_ < 2) return std::nullopt;
  const Index first = varying_ + field * driven_modes;
  return SobolPoints(derive(for_scramblings).derive(1 + field), points_, {first, first + driven_modes});
}

std::vector<CorrelationShape> extreme_shapes(const FieldOptions& options) {
  Index period = options.smoothness.period();
  for (const Parameter& length : options.correlation_length) period = std::lcm(period, length.period());
  if (period > longest_cycle) {
    throw InputError(
        "field.correlation_length: with field.smoothness, its cycles repeat only after {} samples; use "
        "uniform(a, b), or cycles that repeat within {}",
        period, longest_cycle);
  }
  std::vector<CorrelationShape> shapes;
  for (Index sample = 0; sample < period; ++sample) {
    std::vector<double> values;
    for (const Parameter* parameter : listed(options)) values.push_back(parameter->max_at(sample));
    const double least = options.smoothness.is_random() ? options.smoothness.min() : values[2];
    for (CorrelationShape shape = shape_of(values, options);;) {
      if (std::ranges::find(shapes, shape) == shapes.end()) shapes.push_back(shape);
      if (shape.smoothness == least) break;
      shape.smoothness = std::max(shape.smoothness / 2, least);
    }
  }
  return shapes;
}

Index recurring_shapes(const FieldOptions& options) {
  const bool random = options.smoothness.is_random() ||
                      std::ranges::any_of(options.correlation_length, &Parameter::is_random);
  return random ? 1 : std::ssize(extreme_shapes(options));
}

}  // namespace nnlod
