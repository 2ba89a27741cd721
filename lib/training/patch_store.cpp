#include "training/patch_store.hpp"

#include "lod/base_source.hpp"

namespace nnlod {
namespace {

/// Each base source holds plans and work space, and a mixed dataset can have hundreds of studies.
constexpr std::size_t most_base_sources = 256;

}  // namespace

PatchStore::PatchStore(Dataset& dataset, Architecture architecture, double memory_bytes)
    : dataset_(dataset), architecture_(architecture), free_bytes_(memory_bytes) {}

double PatchStore::sample_bytes(const Discretization& discretization, Architecture architecture) {
  const double row = sizeof(float) * discretization.row_length() + sizeof(double);
  return sizeof(Excerpt) + sizeof(double) * discretization.mesh.cells().count() +
         (architecture == Architecture::corrected ? 2 : 1) * row * discretization.mesh.elements().count();
}

PatchStore::Excerpt PatchStore::read(const Dataset::Sample& sample, Range elements) {
  const Discretization& discretization = dataset_.discretization(sample);
  std::vector<double> rows = dataset_.read_matrices(sample, elements);
  Excerpt excerpt{dataset_.read_field(sample, slices_read(discretization, elements)), {elements, rows}, {}};
  if (architecture_ == Architecture::corrected) {
    if (base_sources_.size() > most_base_sources) base_sources_.clear();
    std::unique_ptr<LocalMatrixSource>& source = base_sources_[sample.study];
    if (!source) source = make_base_source(discretization);
    source->compute(excerpt.medium, elements, rows);
    excerpt.base = {elements, rows};
  }
  return excerpt;
}

const PatchStore::Excerpt& PatchStore::find(const PatchRun& run) {
  const std::pair key(run.sample->study, run.sample->index);
  if (const auto kept = kept_.find(key); kept != kept_.end()) return kept->second;
  const Discretization& discretization = dataset_.discretization(*run.sample);
  const double bytes = sample_bytes(discretization, architecture_);
  if (bytes > free_bytes_) return passing_.emplace_back(read(*run.sample, run.elements));
  free_bytes_ -= bytes;
  return kept_[key] = read(*run.sample, {0, discretization.mesh.elements().count()});
}

std::span<const Piece> PatchStore::load(std::span<const PatchRun> runs) {
  passing_.clear();
  pieces_.clear();
  for (const PatchRun& run : runs) {
    const Excerpt& excerpt = find(run);
    pieces_.push_back({&dataset_.discretization(*run.sample), &excerpt.medium.log_coefficient, run.elements,
                       &excerpt.base, &excerpt.exact, run.symmetry});
  }
  return pieces_;
}

std::vector<const ActionProbes*> PatchStore::probes(std::span<const PatchRun> runs) {
  std::vector<const ActionProbes*> result;
  for (const PatchRun& run : runs) {
    const Dataset::Sample& sample = *run.sample;
    const std::pair key(sample.study, sample.index);
    if (!probes_.contains(key)) {
      probes_.try_emplace(key, dataset_.discretization(sample), dataset_.read_matrices(sample),
                          Random(sample.study).derive(sample.index));
    }
    result.push_back(&probes_.at(key));
  }
  return result;
}

}  // namespace nnlod
