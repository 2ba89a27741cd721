#pragma once

#include <filesystem>
#include <fstream>
#include <span>
#include <unordered_map>
#include <vector>

#include "estimate/state.hpp"

namespace nnlod {

/// Knows where the per-sample rows of an ensemble lie, so that their memory is bounded: in ensemble files;
/// and of those that came since the last commit, the latest in memory and the others in a spool.
class RowStore {
 public:
  /// The most values that it holds of new rows, and again of histories that were read.
  static constexpr Index held_values = 1 << 21;

  /// The rows of the ensemble file at `path`, whose state is `stored`.
  void add_file(const std::filesystem::path& path, const EnsembleState& stored);
  /// New rows of a level, in the order of their samples. The spool is a nameless file in `folder`.
  void add_rows(const EnsembleLayout& layout, Index level, Range samples, std::span<const double> rows,
                const std::filesystem::path& folder);

  /// A method's values of a quantity, in the order of the samples.
  std::vector<double> read(const EnsembleLayout& layout, Index level, Index method, const Output& output);
  /// Writes every column of every level, in the order of the samples. Without samples, only those that
  /// describe the fields.
  void write(Hdf5Writer& file, const EnsembleState& state);

 private:
  struct Segment {
    Index level;
    Range samples;
    /// Empty for new rows.
    std::filesystem::path file = {};
    /// The first row in the file, or the first value in the spool. New columns follow each other.
    Index start = 0;
    /// Those of new rows that are not in the spool yet.
    std::vector<double> columns = {};
  };
  /// The positions of each column's values in a row.
  using Columns = std::unordered_map<std::string, Range>;

  const Columns& columns_of(const EnsembleLayout& layout, Index level);
  void spool(const std::filesystem::path& folder);
  /// Visits a column's values in the order of the samples, some rows at a time.
  void visit(Index level, const std::string& name, Range in_row,
             const std::function<void(std::span<const double>)>& take);

  std::vector<Segment> segments_;
  std::map<Index, Columns> columns_;
  /// The file that was read last.
  std::unique_ptr<Hdf5Reader> open_;
  std::fstream spool_;
  Index spooled_ = 0, held_ = 0;
  /// Whole columns of histories, which are asked for time by time, and the count of their values.
  std::unordered_map<std::string, std::vector<double>> histories_;
  Index remembered_ = 0;
};

}  // namespace nnlod
