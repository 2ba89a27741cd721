#include "field/mixture_field.hpp"

#include <boost/math/special_functions/erf.hpp>

#include "field/finish_sample.hpp"
#include "field/gaussian_sampler.hpp"
#include "field/hyperparameters.hpp"

namespace nnlod {
namespace {

/// The standard normal quantiles of the cumulated weights: component k lies below threshold k.
std::vector<double> thresholds_of(const std::vector<MixtureComponent>& components) {
  double total = 0;
  for (const MixtureComponent& component : components) total += component.weight;
  std::vector<double> thresholds;
  double below = 0;
  for (const MixtureComponent& component : components) {
    below += component.weight;
    const double share = below / total;
    if (share > 0 && share < 1) {
      thresholds.push_back(-std::numbers::sqrt2 * boost::math::erfc_inv(2 * share));
    } else {
      thresholds.push_back(share > 0 ? HUGE_VAL : -HUGE_VAL);
    }
  }
  return thresholds;
}

class MixtureField final : public FieldSource {
 public:
  MixtureField(const FieldOptions& options, const Mesh& mesh, FieldStream stream, const Comm& team)
      : options_(options),
        random_(options, stream),
        team_(team),
        regions_(mesh, options.embedding.with_headroom(), random_.derive(for_regions), team,
                 recurring_shapes(options), random_.modes(0)),
        within_(mesh, options.embedding.with_headroom(), random_.derive(for_noise), team,
                recurring_shapes(options), random_.modes(1)) {}

  std::vector<std::string> parameter_names() const override { return varying_parameters(options_); }

  FieldSample draw(Index sample, Range slices) override {
    const SampleParameters drawn = random_.parameters(options_, sample);
    const Slab regions = regions_.draw(sample, region_shape(drawn.shape, options_));
    Slab field = varies_within_regions(options_) ? within_.draw(sample, drawn.shape)
                                                 : Slab(regions.whole, regions.slices);
    return finish_sample(team_, mixed(options_.components, regions, std::move(field)), slices, drawn.varying);
  }

 private:
  FieldOptions options_;
  FieldRandomness random_;
  Comm team_;
  GaussianSampler regions_;
  GaussianSampler within_;
};

}  // namespace

std::unique_ptr<FieldSource> make_mixture_field(const FieldOptions& options, const Mesh& mesh,
                                                FieldStream stream, const Comm& team) {
  return std::make_unique<MixtureField>(options, mesh, stream, team);
}

Slab mixed(const std::vector<MixtureComponent>& components, const Slab& regions, Slab within) {
  const std::vector<double> thresholds = thresholds_of(components);
  for (std::size_t i = 0; i < within.values.size(); ++i) {
    std::size_t component = 0;
    for (const double threshold : thresholds) component += regions.values[i] >= threshold ? 1 : 0;
    within.values[i] = components[component].moments(within.values[i]);
  }
  return within;
}

bool varies_within_regions(const FieldOptions& options) {
  return std::ranges::any_of(options.components, [](const auto& part) { return part.moments.deviation > 0; });
}

CorrelationShape region_shape(CorrelationShape shape, const FieldOptions& options) {
  for (double& length : shape.lengths) length *= options.region_scale;
  return shape;
}

}  // namespace nnlod
