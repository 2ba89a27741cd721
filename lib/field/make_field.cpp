#include "field/make_field.hpp"

#include <cmath>

#include "field/finish_sample.hpp"
#include "field/gaussian_sampler.hpp"
#include "field/hyperparameters.hpp"
#include "field/piecewise_field.hpp"

namespace nnlod {
namespace {

/// Labels of a stream's independent generators. Stored results depend on them.
enum Purpose : std::uint64_t { noise = 0, hyperparameters = 1, blocks = 2 };

class LognormalField final : public FieldSource {
 public:
  LognormalField(const FieldOptions& options, const Mesh& mesh, const Random& random, const Comm& team)
      : options_(options),
        random_(random),
        team_(team),
        sampler_(mesh, options.embedding, random.derive(noise), team, recurring_shapes(options)) {}

  std::vector<std::string> parameter_names() const override { return varying_parameters(options_); }

  FieldSample draw(Index sample, Range slices) override {
    const SampleParameters drawn = parameters_of(options_, sample, random_.derive(hyperparameters));
    Slab field = sampler_.draw(sample, drawn.shape);
    const double deviation = std::sqrt(drawn.variance);
    for (double& value : field.values) value = drawn.mean + deviation * value;
    return finish_sample(team_, std::move(field), slices, drawn.varying);
  }

 private:
  FieldOptions options_;
  Random random_;
  Comm team_;
  GaussianSampler sampler_;
};

}  // namespace

std::unique_ptr<FieldSource> make_field(const FieldOptions& options, const Mesh& mesh, FieldStream stream,
                                        const Comm& team) {
  const Random random = Random(options.seed).derive(stream.label);
  if (options.kind == FieldKind::piecewise) {
    return make_piecewise_field(mesh.cells(), options.range, random.derive(blocks), team);
  }
  return std::make_unique<LognormalField>(options, mesh, random, team);
}

FieldReport check_field(const FieldOptions& options, const Mesh& mesh, const Comm& comm) {
  FieldReport report;
  report.bytes = 24 * static_cast<double>(mesh.cells().count());
  if (options.kind == FieldKind::piecewise) return report;

  GaussianSampler sampler(mesh, options.embedding, Random(0), comm);
  for (const CorrelationShape& shape : extreme_shapes(options)) {
    const Embedding& embedding = sampler.embedding(shape);
    if (embedding.period.count() > report.embedding.count()) report.embedding = embedding.period;
    report.clipped_share = std::max(report.clipped_share, embedding.clipped_share);
  }
  report.bytes += 40 * static_cast<double>(report.embedding.count());
  return report;
}

}  // namespace nnlod
