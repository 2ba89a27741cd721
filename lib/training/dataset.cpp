#include "training/dataset.hpp"

#include <cmath>

#include "core/error.hpp"
#include "io/hash.hpp"
#include "io/sample_checksums.hpp"
#include "lod/discretization_file.hpp"
#include "surrogate/model.hpp"

namespace nnlod {
namespace {

constexpr std::size_t most_open_files = 256;
constexpr const char* fields_name = "/log_coefficient";
constexpr const char* matrices_name = "/local_matrices";

template <class T>
std::vector<T> first_rows(const Hdf5Reader& file, const std::string& name, Index count) {
  std::vector<T> values(count);
  file.read_rows(name, {0, count}, std::span(values));
  return values;
}

void require_shape(const Hdf5Reader& file, const std::string& name, Index samples, const Shape& each) {
  const Shape shape = file.shape(name);
  if (shape.empty() || shape[0] < samples || Shape(shape.begin() + 1, shape.end()) != each) {
    throw InputError("{} is damaged: {} has the wrong shape; generate it again", file.path().string(), name);
  }
}

}  // namespace

std::array<Index, 3> split_counts(Index count, const SplitShares& shares) {
  const double total = shares[0] + shares[1] + shares[2];
  std::array<Index, 3> counts{count, 0, 0};
  for (const int part : {2, 1}) {
    if (shares[part] == 0) continue;
    const Index wanted = std::max<Index>(std::llround(count * shares[part] / total), 1);
    const Index reserved = (shares[0] > 0 ? 1 : 0) + (part == 2 && shares[1] > 0 && count > 2 ? 1 : 0);
    counts[part] = std::clamp<Index>(counts[0] - reserved, 0, wanted);
    counts[0] -= counts[part];
  }
  return counts;
}

Dataset::Dataset(std::vector<std::filesystem::path> files, const SplitShares& shares, bool mixed)
    : files_(std::move(files)), shares_(shares) {
  for (std::size_t file = 0; file < files_.size(); ++file) add_file(file, mixed);
  const auto place = [](const Sample& sample) { return std::pair(sample.study, sample.index); };
  std::ranges::stable_sort(samples_, {}, place);
  if (const auto twin = std::ranges::adjacent_find(samples_, {}, place); twin != samples_.end()) {
    throw InputError("{} and {} overlap: both hold sample {}; give each shard its own generate.first_sample",
                     files_[twin->file].string(), files_[(twin + 1)->file].string(), twin->index);
  }
}

const Hdf5Reader& Dataset::open(std::size_t file) {
  if (open_files_.size() >= most_open_files && !open_files_.contains(file))
    open_files_.erase(open_files_.begin());
  return open_files_.try_emplace(file, files_[file]).first->second;
}

std::size_t Dataset::study_of(const Hdf5Reader& file, const Settings& settings, bool mixed) {
  for (std::size_t study = 0; study < studies_.size(); ++study) {
    if (!first_change(studies_[study].settings, settings)) return study;
  }
  const Discretization discretization = read_discretization(file);
  if (!studies_.empty()) {
    const Study& first = studies_.front();
    if (!mixed) require_matching_parts(first.first_file, first.settings, file.path(), settings);
    if (const std::string reason = element_misfit(first.discretization, discretization); !reason.empty()) {
      throw InputError("{} has {} as {} has; one model cannot serve both", first.first_file.string(), reason,
                       file.path().string());
    }
  }
  studies_.push_back({discretization, settings, file.path()});
  return studies_.size() - 1;
}

void Dataset::add_file(std::size_t file, bool mixed) {
  const Hdf5Reader& reader = open(file);
  const FileHeader header = read_header(reader, dataset_format);
  const Index count = header.samples.value_or(0);
  if (count == 0) throw InputError("{} holds no sample yet; run `generate` again", files_[file].string());
  const std::size_t study = study_of(reader, header.provenance.settings, mixed);
  const Discretization& discretization = studies_[study].discretization;
  require_shape(reader, fields_name, count, discretization.mesh.cells().shape());
  require_shape(reader, matrices_name, count,
                {discretization.mesh.elements().count(), discretization.row_length()});

  const auto indices = first_rows<Index>(reader, "/sample_index", count);
  const auto fields = first_rows<std::uint64_t>(reader, checksums_of(fields_name), count);
  const auto matrices = first_rows<std::uint64_t>(reader, checksums_of(matrices_name), count);
  for (Index row = 0; row < count; ++row) {
    samples_.push_back({study, file, row, indices[row], fields[row] ^ matrices[row], fields[row]});
  }
}

Range Dataset::part_of_study(const std::vector<Sample>& samples, std::size_t study) {
  return {std::ranges::lower_bound(samples, study, {}, &Sample::study) - samples.begin(),
          std::ranges::upper_bound(samples, study, {}, &Sample::study) - samples.begin()};
}

std::vector<Dataset::Sample> Dataset::samples(Split split) const {
  if (split == Split::all) return samples_;
  std::vector<Sample> chosen;
  for (std::size_t study = 0; study < studies_.size(); ++study) {
    const Range all = part_of_study(samples_, study);
    const std::array<Index, 3> counts = split_counts(all.size(), shares_);
    const int part = static_cast<int>(split);
    const auto first = samples_.begin() + std::accumulate(counts.begin(), counts.begin() + part, all.begin);
    chosen.insert(chosen.end(), first, first + counts[part]);
  }
  return chosen;
}

std::optional<std::string> Dataset::shared_noise() const {
  std::map<std::pair<std::string, Index>, std::pair<Split, std::size_t>> first_use;
  for (const Split split : {Split::training, Split::validation, Split::test}) {
    for (const Sample& sample : samples(split)) {
      const Settings& settings = studies_[sample.study].settings;
      const auto seed = settings.find("field.seed");
      if (seed == settings.end()) continue;
      const auto [earlier, file] =
          first_use.try_emplace({seed->second, sample.index}, split, sample.file).first->second;
      if (earlier == split) continue;
      return fmt::format(
          "{} and {} share field.seed = {}, and with it their noise: sample {} is {} in the first and {} in "
          "the second, so that loss may be too low; generate each study with its own field.seed",
          files_[file].string(), files_[sample.file].string(), seed->second, sample.index,
          earlier == Split::training ? "trained on" : "validated on",
          split == Split::test ? "tested on" : "validated on");
    }
  }
  return {};
}

Index Dataset::patches(Split split) const {
  Index count = 0;
  for (const Sample& sample : samples(split)) count += discretization(sample).mesh.elements().count();
  return count;
}

std::uint64_t Dataset::content_hash() const {
  std::uint64_t hash = 0;
  for (const Sample& sample : samples_) {
    hash = hash_values(std::array<std::uint64_t, 2>{sample.study, sample.checksum}, hash);
  }
  return hash;
}

std::string Dataset::description() const {
  std::string text;
  for (const Study& study : studies_) text.append(text.empty() ? "" : "\n").append(to_text(study.settings));
  return text;
}

Slab Dataset::read_field(const Sample& sample) {
  Slab field(discretization(sample).mesh.cells());
  read_checked_sample(open(sample.file), fields_name, sample.row, field.values);
  return field;
}

std::vector<double> Dataset::read_matrices(const Sample& sample) {
  std::vector<double> rows(discretization(sample).mesh.elements().count() *
                           discretization(sample).row_length());
  read_checked_sample(open(sample.file), matrices_name, sample.row, rows);
  return rows;
}

Slab Dataset::read_field(const Sample& sample, Range slices) {
  Slab field(discretization(sample).mesh.cells(), slices);
  Shape count = field.whole.shape();
  count[0] = slices.size();
  count.insert(count.begin(), 1);
  Shape start{sample.row, slices.begin};
  start.resize(count.size());
  open(sample.file).read_block(fields_name, start, count, std::span(field.values));
  return field;
}

std::vector<double> Dataset::read_matrices(const Sample& sample, Range elements) {
  const Index length = discretization(sample).row_length();
  std::vector<double> rows(elements.size() * length);
  open(sample.file)
      .read_block(matrices_name, {sample.row, elements.begin, 0}, {1, elements.size(), length},
                  std::span(rows));
  return rows;
}

}  // namespace nnlod
