#pragma once

#include <filesystem>
#include <fstream>
#include <span>
#include <vector>

#include "estimate/state.hpp"

namespace nnlod {

/// Knows where the per-sample rows of an ensemble lie on the disk, so that they take no memory: in ensemble
/// files, or in a spool for those that came since the last commit.
class RowStore {
 public:
  /// The rows of the ensemble file at `path`, whose state is `stored`.
  void add_file(const std::filesystem::path& path, const EnsembleState& stored);
  /// New rows of a level, in the order of their samples. The spool is a nameless file in `folder`.
  void add_rows(const EnsembleLayout& layout, Index level, Range samples, std::span<const double> rows,
                const std::filesystem::path& folder);

  /// The values of the column with this name, in the order of the samples.
  std::vector<double> read(const EnsembleLayout& layout, Index level, const std::string& name);
  /// Writes every column of every level, in the order of the samples.
  void write(Hdf5Writer& file, const EnsembleState& state);

 private:
  struct Segment {
    Index level;
    Range samples;
    /// Empty for the spool.
    std::filesystem::path file;
    /// The first row in the file, or the first value in the spool, where the columns follow each other.
    Index start;
  };
  /// Visits a column's values in the order of the samples, some rows at a time.
  void visit(Index level, const SampleArray& column, Index offset_in_row,
             const std::function<void(std::span<const double>)>& take);

  std::vector<Segment> segments_;
  /// The file that was read last.
  std::unique_ptr<Hdf5Reader> open_;
  std::fstream spool_;
  Index spooled_ = 0;
};

}  // namespace nnlod
