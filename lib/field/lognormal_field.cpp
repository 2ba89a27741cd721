#include "field/lognormal_field.hpp"

#include "field/finish_sample.hpp"
#include "field/gaussian_sampler.hpp"
#include "field/hyperparameters.hpp"
#include "field/kriging.hpp"

namespace nnlod {
namespace {

class LognormalField final : public FieldSource {
 public:
  LognormalField(const FieldOptions& options, const Mesh& mesh, FieldStream stream, const Comm& team,
                 int merge)
      : options_(options),
        mesh_(mesh),
        random_(options, stream),
        team_(team),
        sampler_(mesh, options.embedding.with_headroom(), random_.derive(for_noise), team,
                 recurring_shapes(options), random_.modes(0), merge) {
    if (options.trend) team.agree([&] { trend_ = trend_on(*options.trend, mesh, sampler_.owned()); });
    if (!options.boreholes.empty()) kriging_.emplace(mesh, options.boreholes, sampler_.owned(), team);
  }

  std::vector<std::string> parameter_names() const override { return varying_parameters(options_); }

  FieldSample draw(Index sample, Range slices) override {
    const SampleParameters drawn = random_.parameters(options_, sample);
    Slab field = sampler_.draw(sample, drawn.shape);
    if (kriging_) {
      kriging_->prepare(drawn.shape, moments_at_boreholes(options_, mesh_, drawn.mean, drawn.variance));
      const Random errors = random_.derive(for_boreholes).derive(sample);
      kriging_->condition(field, [&](int borehole) { return errors.normal(borehole); });
    }
    if (options_.trend) {
      for (std::size_t i = 0; i < field.values.size(); ++i) {
        field.values[i] = log_moments(options_.scale, trend_.values[i], drawn.variance)(field.values[i]);
      }
    } else {
      std::ranges::transform(field.values, field.values.begin(),
                             log_moments(options_.scale, drawn.mean, drawn.variance));
    }
    return finish_sample(team_, std::move(field), slices, drawn.varying);
  }

 private:
  FieldOptions options_;
  Mesh mesh_;
  FieldRandomness random_;
  Comm team_;
  GaussianSampler sampler_;
  Slab trend_;
  std::optional<Kriging> kriging_;
};

}  // namespace

std::unique_ptr<FieldSource> make_lognormal_field(const FieldOptions& options, const Mesh& mesh,
                                                  FieldStream stream, const Comm& team) {
  return std::make_unique<LognormalField>(options, mesh, stream, team, 1);
}

bool has_stationary_blocks(const FieldOptions& options) {
  return options.kind == FieldKind::lognormal && !options.embedding.clip && !options.trend &&
         options.boreholes.empty();
}

std::unique_ptr<FieldSource> make_block_field(const FieldOptions& options, const Mesh& mesh, int merge,
                                              FieldStream stream, const Comm& team) {
  return std::make_unique<LognormalField>(options, mesh, stream, team, merge);
}

Slab trend_on(const Trend& trend, const Mesh& mesh, Range slices) {
  Slab slab(mesh.cells(), slices);
  Index cell = slab.points().begin;
  for (double& value : slab.values) value = trend.at(mesh, slab.whole.coord(cell++));
  return slab;
}

std::vector<LogMoments> moments_at_boreholes(const FieldOptions& options, const Mesh& mesh, double mean,
                                             double variance) {
  std::vector<LogMoments> moments;
  for (const Borehole& borehole : options.boreholes) {
    const double local_mean = options.trend ? options.trend->at(mesh, borehole.cell) : mean;
    moments.push_back(log_moments(options.scale, local_mean, variance));
  }
  return moments;
}

}  // namespace nnlod
