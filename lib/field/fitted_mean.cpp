#include "field/fitted_mean.hpp"

#include "field/hyperparameters.hpp"
#include "field/kriging.hpp"
#include "field/lognormal_field.hpp"

namespace nnlod {
namespace {

double middle(const Parameter& parameter) { return (parameter.min() + parameter.max()) / 2; }

/// The inverse of `log_moments` in its mean.
double mean_on_scale(Scale scale, double log_mean, double variance) {
  if (scale == Scale::log) return log_mean;
  if (scale == Scale::log10) return log_mean / std::numbers::ln10;
  const double median = std::exp(log_mean);
  return median * std::sqrt(0.5 + std::hypot(0.5, std::sqrt(variance) / median));
}

}  // namespace

double fitted_mean(const FieldOptions& options, const Mesh& mesh, const Comm& comm) {
  FieldOptions central = options;
  central.smoothness = options.smoothness.is_constant() ? options.smoothness : middle(options.smoothness);
  for (Parameter& length : central.correlation_length) length = middle(length);
  const CorrelationShape shape = extreme_shapes(central).front();
  const double variance = middle(options.variance);
  const std::vector<Borehole>& boreholes = options.boreholes;

  double mean = mean_on_scale(options.scale, boreholes[0].value, variance);
  if (options.variance.min() == 0) return mean;
  Kriging kriging(mesh, boreholes, {}, comm);
  // On the scale of A itself the deviation of ln A, and so the weight of the noise, depends on the mean.
  const int passes = options.scale == Scale::coefficient ? 8 : 1;
  for (int pass = 0; pass < passes; ++pass) {
    kriging.prepare(shape, moments_at_boreholes(options, mesh, mean, variance));
    const std::vector<double> weights = kriging.mean_weights();
    double log_mean = 0;
    for (std::size_t i = 0; i < weights.size(); ++i) log_mean += weights[i] * boreholes[i].value;
    mean = mean_on_scale(options.scale, log_mean, variance);
  }
  comm.broadcast(std::span(&mean, 1));
  return mean;
}

}  // namespace nnlod
