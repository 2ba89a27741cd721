#include "field/gaussian_sampler.hpp"

#include <numbers>

#include "field/blocks.hpp"
#include "field/normals.hpp"

namespace nnlod {
namespace {

/// The points of the period with the largest eigenvalues, each with its mirror image, and each pair once.
std::vector<std::array<Index, 2>> leading_modes(const Correlation& correlation, const Box& period) {
  std::vector<std::array<Index, 2>> modes;
  for (const Coord& mode : smoothest_modes(correlation, folded(period), period, driven_modes)) {
    for (int signs = 0; signs < 8 && 2 * std::ssize(modes) < driven_modes; signs += 2) {
      Coord point = mode, image{};
      for (int axis = 0; axis < 3; ++axis) {
        const int extent = period.extent[axis];
        if ((signs >> axis & 1) != 0) point[axis] = (extent - point[axis]) % extent;
        image[axis] = (extent - point[axis]) % extent;
      }
      std::array pair{period.index(point), period.index(image)};
      std::ranges::sort(pair);
      if (std::ranges::find(modes, pair) == modes.end()) modes.push_back(pair);
    }
  }
  return modes;
}

}  // namespace

GaussianSampler::GaussianSampler(const Mesh& mesh, const EmbeddingOptions& options, const Random& noise,
                                 const Comm& team, Index remembered, std::optional<SobolPoints> driving,
                                 int merge)
    : mesh_(mesh),
      cells_(merged(mesh.cells(), merge)),
      owned_(block_share(team, cells_.slice_count())),
      options_(options),
      noise_(noise),
      transformers_(mesh.dim == 1 ? Comm::self() : team),
      remembered_(remembered),
      correlation_(mesh, {}, merge),
      driving_(std::move(driving)),
      transform_(transformers_) {}

const Embedding& GaussianSampler::embedding(const CorrelationShape& shape) {
  const auto found = std::ranges::find(embeddings_, shape, [](const auto& entry) { return entry.first; });
  if (found != embeddings_.begin() || embeddings_.empty()) {
    pair_.reset();
    driven_modes_.clear();
    correlation_.reshape(shape);
  }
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
  return embeddings_.emplace_front(shape, embed(correlation_, options_, transformers_, transform_)).second;
}

GaussianSampler::DrivenNoise GaussianSampler::driven_noise(Index pair, const Box& period) {
  if (!driving_) return {};
  if (driven_modes_.empty()) driven_modes_ = leading_modes(correlation_, period);
  const std::span<const double> first = driving_->normals(2 * pair);
  const std::vector<double> even(first.begin(), first.end());
  const std::span<const double> odd = driving_->normals(2 * pair + 1);
  DrivenNoise noise;
  std::size_t next = 0;
  for (const auto& [point, image] : driven_modes_) {
    const GridTransform::Complex cosine(even[next], odd[next]);
    ++next;
    if (point == image) {
      noise.emplace_back(point, cosine);
      continue;
    }
    const GridTransform::Complex sine(-odd[next], even[next]);
    ++next;
    noise.emplace_back(point, (cosine + sine) / std::numbers::sqrt2);
    noise.emplace_back(image, (cosine - sine) / std::numbers::sqrt2);
  }
  std::ranges::sort(noise, {}, &DrivenNoise::value_type::first);
  return noise;
}

void GaussianSampler::transform_noise(Index pair, const Embedding& embedding) {
  const Box& period = embedding.period;
  const Coord& stored = embedding.amplitudes.whole.extent;
  Random random = noise_.derive(pair);
  for (const int extent : period.extent) random = random.derive(extent);

  const DrivenNoise driven = driven_noise(pair, period);
  const auto fill = [&](int y, int z, std::span<GridTransform::Complex> row) {
    const Index first = period.index({0, y, z});
    complex_normals(random, first, row);
    auto point = std::ranges::lower_bound(driven, first, {}, &DrivenNoise::value_type::first);
    for (; point != driven.end() && point->first < first + std::ssize(row); ++point)
      row[point->first - first] = point->second;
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

Slab GaussianSampler::draw_layered(Index sample, const CorrelationShape& shape) {
  if (!layered_ || layered_->shape() != shape) layered_.emplace(mesh_, shape, options_);
  const auto normals = static_cast<std::size_t>(layered_->period().count());
  layered_noise_.resize((normals + 1) / 2);
  complex_normals(noise_.derive(sample), 0, layered_noise_);
  const Slab whole = layered_->field({reinterpret_cast<const double*>(layered_noise_.data()), normals});
  Slab field(cells_, owned_);
  std::ranges::copy(whole.view(owned_), field.values.begin());
  return field;
}

Slab GaussianSampler::draw(Index sample, const CorrelationShape& shape) {
  if (has_uneven_cells(mesh_)) return draw_layered(sample, shape);
  const Embedding& current = embedding(shape);
  if (pair_ != sample / 2) transform_noise(sample / 2, current);
  Slab field(cells_, owned_);
  const auto* parts = reinterpret_cast<const double*>(pair_values_.data());
  for (std::size_t i = 0; i < field.values.size(); ++i) field.values[i] = parts[2 * i + sample % 2];
  return field;
}

}  // namespace nnlod
