#include "estimate/bias.hpp"

#include <fmt/core.h>

#include <map>

#include "estimate/upgrade.hpp"

namespace nnlod {
namespace {

/// Before it is measured, q is taken to be 1/3, give or take this: smooth solutions have 1/4, and rough media
/// of a moderate contrast up to 1/2.
constexpr double usual_ratio = 1.0 / 3;
constexpr double usual_ratio_deviation = 0.15;
/// The doubt that an unmeasured q leaves. With it, a 95% interval holds the limit up to q = 2/3.
constexpr double unmeasured_doubt = 0.75;
/// Beyond this the remainder hangs too steeply on q to be estimated.
constexpr double largest_ratio = 0.75;
/// A quantity shows no limit if a halving changes it by this share of the one before, and of its scale.
constexpr double ratio_without_limit = 0.9;
constexpr double change_without_limit = 0.01;
/// The remainder at second order.
constexpr double smooth_remainder = 1.0 / 3;
constexpr Index least_samples_of_a_slope = 4;

constexpr Convergence without_limit{0, 0, NAN};

const std::string study_group = "/progress/bias";

/// Over the entries that are numbers.
double sum_of(const std::vector<double>& values) {
  double sum = 0;
  for (const double value : values) sum += std::isnan(value) ? 0 : value;
  return sum;
}

double inner_product_of(std::vector<double> first, const std::vector<double>& second) {
  std::ranges::transform(first, second, first.begin(), std::multiplies<>());
  return sum_of(first);
}

/// The error of a measured remainder. Corners converge more slowly than the rest, and so take over on finer
/// meshes: the slower the order that is seen, the more q is yet to grow. The share of the remainder that is
/// missed for this is about a tenth near second order, a third at q = 0.4, and all of it at q = 1/2. An order
/// above two is no order, but errors that cancel, and the next change may then be as large as the last.
double doubt_of(double remainder) {
  const double slowness = remainder - smooth_remainder;
  return remainder * std::min(1.5, 0.1 + 2.5 * std::pow(std::max(slowness, 0.0), 2)) +
         std::max(-slowness / smooth_remainder, 0.0);
}

/// q is the regression of the last change on the one before, drawn to its usual value as far as their noise
/// leaves it open.
Convergence own_convergence(const MeshSequence& sequence, double scale) {
  const Moments &last = sequence.finest.difference, &before = sequence.before;
  double measured = usual_ratio, trust = 0;
  if (before.count > 0) {
    const double noise_last = sum_of(last.mean_variance()), noise_before = sum_of(before.mean_variance());
    const double covariance =
        sequence.both.count > 0 ? (sum_of(sequence.both.mean_variance()) - noise_last - noise_before) / 2 : 0;
    const double signal = inner_product_of(before.mean, before.mean) - noise_before;
    if (signal > 0) {
      measured = (inner_product_of(last.mean, before.mean) - covariance) / signal;
      // The variance of last - q * before.
      const double q = std::clamp(measured, 0.0, 1.0);
      const double noise = std::max(noise_last - 2 * q * covariance + q * q * noise_before, 0.0);
      trust = signal / (signal + noise / (usual_ratio_deviation * usual_ratio_deviation));
    }
  }
  const double ratio = std::lerp(usual_ratio, measured, trust);
  if (last.mean.size() == 1 && trust > 0.5 && ratio > ratio_without_limit &&
      std::abs(last.mean[0]) > change_without_limit * scale)
    return without_limit;
  const double bounded = std::clamp(ratio, 0.0, largest_ratio), remainder = bounded / (1 - bounded);
  // The derivative of the limit by the last change is (1 + remainder)^2 where q follows that change.
  return {remainder, remainder, doubt_of(remainder) + (1 - trust) * unmeasured_doubt,
          1 + trust * std::min(remainder, 1.0), bounded};
}

/// The estimate between two bounds is an extrapolation already, and its changes follow no order. On
/// checkerboards, facies and lognormal fields, what it leaves is up to a quarter of its last change, or else
/// a share of the gap between the bounds that grows with that gap, from half a percent to 6%.
Convergence convergence_between(const MeshSequence& upper, const MeshSequence& lower, double ratio) {
  const double high = upper.finest.first.mean[0], low = lower.finest.first.mean[0], gap = high - low;
  const double share = std::fmin(0.06, 0.005 + 0.15 * gap / std::sqrt(high * low));
  return {.doubt = 0.25, .ratio = ratio, .further_doubt = share * gap};
}

/// The regression of a quantity's difference on its first value.
double slope_of(const PairedMoments& paired) {
  const double variance = paired.first.variance()[0];
  if (paired.first.count < least_samples_of_a_slope ||
      !(variance > 1e-16 * std::pow(paired.first.mean[0], 2)))
    return 0;
  return (variance - paired.second.variance()[0] + paired.difference.variance()[0]) / (2 * variance);
}

/// The standard error of each entry's mean. One sample is taken to be off by half.
std::vector<double> errors_of(const Moments& moments) {
  std::vector<double> errors = moments.mean_variance();
  for (std::size_t i = 0; i < errors.size(); ++i)
    errors[i] = moments.count > 1 ? std::sqrt(errors[i]) : std::abs(moments.mean[i]) / 2;
  return errors;
}

/// A map has just a size at each node.
Bias bias_from(std::vector<double> offsets, const std::vector<double>& spreads, double slope, double centre) {
  if (offsets.size() == 1) return {offsets, slope, centre, spreads[0]};
  for (std::size_t i = 0; i < offsets.size(); ++i) offsets[i] = std::hypot(offsets[i], spreads[i]);
  return {offsets};
}

}  // namespace

std::vector<Convergence> convergence_of(const std::vector<Output>& outputs,
                                        const std::vector<MeshSequence>& sequences) {
  // A change counts against the largest of its kind in the case, since a quantity itself may be zero.
  const auto kind_of = [](const Output& output) {
    return std::tuple(output.problem, output.is_value_of_u(), output.is_inflow());
  };
  std::map<std::tuple<Index, bool, bool>, double> scales;
  for (const Output& output : outputs) {
    if (output.is_fine_map()) continue;
    double& scale = scales[kind_of(output)];
    for (const double mean : sequences[output.number].finest.first.mean)
      scale = std::fmax(scale, std::abs(mean));
  }
  std::vector<Convergence> all;
  // By case and time: the largest change of an inflow, and its remainder.
  std::map<std::pair<Index, Index>, std::pair<double, double>> leaders;
  for (const Output& output : outputs) {
    const MeshSequence& sequence = sequences[output.number];
    all.push_back(output.has_limit ? own_convergence(sequence, scales[kind_of(output)]) : without_limit);
    if (!output.is_inflow()) continue;
    const std::pair own(std::abs(sequence.finest.difference.mean[0]), all.back().remainder);
    // Two inflows often change by the same, and rounding must not choose between them.
    std::pair<double, double>& leader = leaders[{output.problem, output.time}];
    if (own.first > (1 + 1e-6) * leader.first) leader = own;
  }
  for (const Output& output : outputs) {
    if (output.is_inflow()) all[output.number].extrapolation = leaders[{output.problem, output.time}].second;
    if (output.is_bound() || output.kind == Output::Kind::map) all[output.number].extrapolation = 0;
    if (output.name != "effective_permeability") continue;
    const auto bound = [&](const char* suffix) {
      return std::ranges::find_if(outputs, [&](const Output& other) {
        return other.problem == output.problem && other.name == output.name + suffix;
      });
    };
    const auto upper = bound("_upper"), lower = bound("_lower");
    // On a mesh that the deck sets, the value is the upper bound itself, and converges as slowly.
    if (upper != outputs.end() && lower != outputs.end() &&
        sequences[output.number].finest.first.mean != sequences[upper->number].finest.first.mean)
      all[output.number] =
          convergence_between(sequences[upper->number], sequences[lower->number], all[upper->number].ratio);
  }
  return all;
}

Bias extrapolated_bias(const MeshSequence& sequence, const Convergence& convergence) {
  const PairedMoments& finest = sequence.finest;
  if (finest.difference.count == 0) return {std::vector<double>(finest.difference.mean.size(), NAN)};
  const double share = std::hypot(convergence.remainder - convergence.extrapolation, convergence.doubt);
  const Moments left = finest.difference.slice({0, std::ssize(finest.difference.mean)}, share);
  std::vector<double> spreads = errors_of(left);
  spreads[0] = std::hypot(spreads[0], convergence.further_doubt);
  return bias_from(left.mean, spreads, share * slope_of(finest), finest.first.mean[0]);
}

Bias method_bias(const PairedMoments& paired, const MeshSequence& sequence, const Convergence& convergence) {
  const Moments& last = sequence.finest.difference;
  std::vector<double> offsets = paired.difference.mean, spreads = errors_of(paired.difference);
  const std::vector<double> last_errors = errors_of(last);
  for (std::size_t i = 0; i < offsets.size(); ++i) {
    offsets[i] -= convergence.remainder * last.mean[i];
    const double noise = spreads[i] + convergence.remainder * convergence.error_gain * last_errors[i];
    // The hypot of three arguments may turn a NaN into 0.
    spreads[i] = std::hypot(noise, std::hypot(convergence.doubt * last.mean[i], convergence.further_doubt));
  }
  return bias_from(offsets, spreads, slope_of(paired) - convergence.remainder * slope_of(sequence.finest),
                   paired.first.mean[0]);
}

BiasStudy BiasStudy::read(const EnsembleReader& stored, const EnsembleLayout& layout) {
  BiasStudy study{stored.count("meshes", study_group), stored.count("samples", study_group)};
  for (Index estimator = 0; estimator < stored.count("estimators", study_group); ++estimator) {
    const std::vector<double> numbers = stored.numbers(fmt::format("{}/{}", study_group, estimator));
    std::size_t next = 0;
    const auto take = [&] { return numbers.at(next++); };
    for (Bias& bias : study.biases.emplace_back(layout.output_count())) {
      bias.offsets.resize(std::min(static_cast<std::size_t>(take()), numbers.size()));
      for (double* number : {&bias.slope, &bias.centre, &bias.spread}) *number = take();
      std::ranges::generate(bias.offsets, take);
    }
  }
  return study;
}

void BiasStudy::write(Hdf5Writer& file) const {
  file.set_integer_attribute("meshes", meshes, study_group);
  file.set_integer_attribute("samples", samples, study_group);
  file.set_integer_attribute("estimators", std::ssize(biases), study_group);
  for (std::size_t estimator = 0; estimator < biases.size(); ++estimator) {
    std::vector<double> numbers;
    for (const Bias& bias : biases[estimator]) {
      numbers.insert(numbers.end(),
                     {static_cast<double>(bias.offsets.size()), bias.slope, bias.centre, bias.spread});
      numbers.insert(numbers.end(), bias.offsets.begin(), bias.offsets.end());
    }
    file.write(fmt::format("{}/{}", study_group, estimator), numbers);
  }
}

}  // namespace nnlod
