#pragma once

#include <filesystem>
#include <fstream>
#include <span>
#include <vector>

#include "ensemble/state.hpp"

namespace nnlod {

/// Knows where the per-sample rows of an ensemble lie on the disk, so that they take no memory: in ensemble
/// files, or in a spool for those that came since the last commit.
class RowStore {
 public:
  /// The rows of the ensemble file at `path`, whose state is `stored`.
  void add_file(const std::filesystem::path& path, const EnsembleState& stored);
  /// New rows of a series, in the order of their samples. The spool is a nameless file in `folder`.
  void add_rows(const EnsembleLayout& layout, Index series, Range samples, std::span<const double> rows,
                const std::filesystem::path& folder);

  /// Writes every column of every series, in the order of the samples.
  void write(Hdf5Writer& file, const EnsembleState& state);

 private:
  struct Segment {
    Index series;
    Range samples;
    /// Empty for the spool.
    std::filesystem::path file;
    /// The first row in the file, or the first value in the spool, where the columns follow each other.
    Index start;
  };
  void write_column(Hdf5Writer& file, Index series, const SampleArray& column, Index offset_in_row);

  std::vector<Segment> segments_;
  std::fstream spool_;
  Index spooled_ = 0;
};

}  // namespace nnlod
