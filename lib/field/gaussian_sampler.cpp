#include "field/gaussian_sampler.hpp"

#include "field/normals.hpp"

namespace nnlod {

GaussianSampler::GaussianSampler(const Mesh& mesh, const EmbeddingOptions& options, const Random& noise,
                                 const Comm& team, Index remembered)
    : cells_(mesh.cells()),
      owned_(block_share(team, cells_.slice_count())),
      options_(options),
      noise_(noise),
      transformers_(mesh.dim == 1 ? Comm::self() : team),
      remembered_(remembered),
      correlation_(mesh, {}),
      transform_(transformers_) {}

const Embedding& GaussianSampler::embedding(const CorrelationShape& shape) {
  const auto found = std::ranges::find(embeddings_, shape, [](const auto& entry) { return entry.first; });
  if (found != embeddings_.begin() || embeddings_.empty()) pair_.reset();
  if (found != embeddings_.end()) {
    embeddings_.splice(embeddings_.begin(), embeddings_, found);
    return found->second;
  }

  // Counted over the whole team, so that all ranks forget the same embeddings.
  Index bytes = 0;
  Index count = 0;
  embeddings_.remove_if([&](const auto& entry) {
    bytes += entry.second.amplitudes.whole.count() * Index{sizeof(double)};
    return ++count >= remembered_ || bytes > embedding_cache_bytes;
  });
  correlation_.reshape(shape);
  return embeddings_.emplace_front(shape, embed(correlation_, options_, transformers_, transform_)).second;
}

void GaussianSampler::transform_noise(Index pair, const Embedding& embedding) {
  const Box& period = embedding.period;
  const Coord& stored = embedding.amplitudes.whole.extent;
  Random random = noise_.derive(pair);
  for (const int extent : period.extent) random = random.derive(extent);

  const auto fill = [&](int y, int z, std::span<GridTransform::Complex> row) {
    complex_normals(random, period.index({0, y, z}), row);
    const double* amplitudes = &embedding.amplitudes[{0, y < stored[1] ? y : period.extent[1] - y,
                                                      z < stored[2] ? z : period.extent[2] - z}];
    const int length = period.extent[0];
    for (int x = 0; x < stored[0]; ++x) row[x] *= amplitudes[x];
    for (int x = stored[0]; x < length; ++x) row[x] *= amplitudes[length - x];
  };
  pair_values_ = transform_.run(period, period, at_least_2d(cells_), fill);
  if (cells_.dim == 1) pair_values_ = pair_values_.subspan(owned_.begin, owned_.size());
  pair_ = pair;
}

Slab GaussianSampler::draw(Index sample, const CorrelationShape& shape) {
  const Embedding& current = embedding(shape);
  if (pair_ != sample / 2) transform_noise(sample / 2, current);
  Slab field(cells_, owned_);
  const auto* parts = reinterpret_cast<const double*>(pair_values_.data());
  for (std::size_t i = 0; i < field.values.size(); ++i) field.values[i] = parts[2 * i + sample % 2];
  return field;
}

}  // namespace nnlod
