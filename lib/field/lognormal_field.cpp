#include "field/lognormal_field.hpp"

#include "field/blocks.hpp"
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
        cells_(merged(mesh.cells(), merge)),
        is_certain_(is_certain(options)),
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
    Slab field = is_certain_ ? Slab(cells_, sampler_.owned()) : sampler_.draw(sample, drawn.shape);
    if (kriging_) {
      kriging_->prepare(drawn.shape, moments_at_boreholes(options_, mesh_, drawn.mean, drawn.variance));
      const Random errors = random_.derive(for_boreholes).derive(sample);
      kriging_->condition(field, [&](int borehole) { return errors.normal(borehole); });
    }
    const Index layers = options_.layer_variances.empty() ? 1 : field.slices.size();
    for (Index layer = 0; layer < layers; ++layer) {
      const Index layer_size = std::ssize(field.values) / layers;
      const double variance = options_.layer_variances.empty()
                                  ? drawn.variance
                                  : options_.layer_variances[field.slices.begin + layer];
      const std::span<double> values = std::span(field.values).subspan(layer * layer_size, layer_size);
      if (!options_.trend) {
        std::ranges::transform(values, values.begin(), log_moments(options_.scale, drawn.mean, variance));
        continue;
      }
      for (Index i = 0; i < layer_size; ++i)
        values[i] = log_moments(options_.scale, trend_.values[layer * layer_size + i], variance)(values[i]);
    }
    return finish_sample(team_, std::move(field), slices, drawn.varying);
  }

 private:
  FieldOptions options_;
  Mesh mesh_;
  Box cells_;
  bool is_certain_;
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
         options.layer_variances.empty() && options.boreholes.empty();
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

bool is_certain(const FieldOptions& options) {
  return options.kind == FieldKind::lognormal && options.variance.max() == 0;
}

LogMoments moments_in(const FieldOptions& options, const Mesh& mesh, const Coord& cell, double mean,
                      double variance) {
  return log_moments(
      options.scale, options.trend ? options.trend->at(mesh, cell) : mean,
      options.layer_variances.empty() ? variance : options.layer_variances[cell[mesh.dim - 1]]);
}

std::vector<LogMoments> moments_at_boreholes(const FieldOptions& options, const Mesh& mesh, double mean,
                                             double variance) {
  std::vector<LogMoments> moments;
  moments.reserve(options.boreholes.size());
  for (const Borehole& borehole : options.boreholes)
    moments.push_back(moments_in(options, mesh, borehole.cell, mean, variance));
  return moments;
}

}  // namespace nnlod
