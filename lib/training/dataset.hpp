#pragma once

#include <filesystem>
#include <map>
#include <memory>

#include "domain/slab.hpp"
#include "lod/discretization.hpp"
#include "store/file_header.hpp"

namespace nnlod {

enum class Split { training, validation, test, all };

/// The shares of training, validation and test samples.
using SplitShares = std::array<double, 3>;

/// How many of `count` samples each part gets. A part with a share gets at least one while there are enough.
std::array<Index, 3> split_counts(Index count, const SplitShares& shares);

/// The files that `generate` wrote, read together. Files with equal settings are shards of one study. Each
/// study is split on its own, in order of sample index. Every rank holds one; nothing here is collective.
class Dataset {
 public:
  struct Study {
    Discretization discretization;
    Settings settings;
    std::filesystem::path first_file;
  };
  struct Sample {
    std::size_t study = 0;
    std::size_t file = 0;
    Index row = 0;
    Index index = 0;
    /// Of the field and the matrices, and of the field alone.
    std::uint64_t checksum = 0;
    std::uint64_t field_checksum = 0;
  };

  /// Throws InputError for a file that is no dataset or holds no sample, for shards whose samples overlap,
  /// and for a second study unless `mixed`. Even then all must have the same elements and layers.
  Dataset(std::vector<std::filesystem::path> files, const SplitShares& shares, bool mixed);

  /// Where the samples of one study stand in a result of `samples`.
  static Range part_of_study(const std::vector<Sample>& samples, std::size_t study);

  const std::vector<Study>& studies() const { return studies_; }
  const Discretization& discretization(const Sample& sample) const {
    return studies_[sample.study].discretization;
  }
  std::vector<Sample> samples(Split split) const;
  Index patches(Split split) const;
  /// A warning if studies that share a seed have a sample of one index in different parts of the split.
  std::optional<std::string> shared_noise() const;

  /// Of the samples' content and order, however they are spread over files.
  std::uint64_t content_hash() const;
  /// The settings of each study, as text.
  std::string description() const;

  /// A whole sample. These throw InputError if it is damaged.
  Slab read_field(const Sample& sample);
  std::vector<double> read_matrices(const Sample& sample);
  /// Part of a sample, which is not checked.
  Slab read_field(const Sample& sample, Range slices);
  std::vector<double> read_matrices(const Sample& sample, Range elements);

 private:
  const Hdf5Reader& open(std::size_t file);
  std::size_t study_of(const Hdf5Reader& file, const Settings& settings, bool mixed);
  void add_file(std::size_t file, bool mixed);

  std::vector<std::filesystem::path> files_;
  SplitShares shares_;
  std::vector<Study> studies_;
  /// By study, then by index.
  std::vector<Sample> samples_;
  std::map<std::size_t, Hdf5Reader> open_files_;
};

}  // namespace nnlod
