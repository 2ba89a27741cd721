#pragma once

#include <optional>
#include <set>

#include "io/hdf5_update.hpp"
#include "store/xdmf.hpp"

namespace nnlod {

/// An array of doubles with a row per sample.
struct SampleArray {
  /// Such as "/lod/u".
  std::string name;
  /// Of one sample; empty for a number.
  Shape shape = {};
  GridKind grid = GridKind::none;
  /// Whether the shape's first axis is that of the times.
  bool has_times = false;
};

/// Takes a sample's values, and holds this rank's parts of the rows until they are written.
/// Between them, a team's ranks must give every value of every array once.
class SampleRow {
 public:
  SampleRow(const std::vector<SampleArray>& arrays, const Comm& team, Index capacity);

  /// The following `put`s belong to this row.
  void start_row(Index row) {
    row_ = row;
    rows_.insert(row);
  }
  /// This rank's range of the first axis of the array's `shape`, which may be empty. One call per array.
  void put(const std::string& name, Range slices, std::span<const double> values);
  /// An array, or a number, that the team's root holds in full. The values of other ranks are ignored.
  void put(const std::string& name, std::span<const double> values);
  void put(const std::string& name, double value) { put(name, std::span(&value, 1)); }

  /// Collective over all teams. Writes the rows before `end` with their checksums, and forgets them.
  void write(Hdf5Update& file, Index end);

 private:
  struct Column {
    SampleArray array;
    /// One for each row held, and their values, in the order in which they came.
    std::vector<RowBlock> blocks = {};
    std::vector<double> values = {};
    Index slice_count() const { return array.shape.empty() ? 1 : array.shape[0]; }
    Index slice_size() const {
      return array.shape.empty() ? 1 : value_count(std::span(array.shape).subspan(1));
    }
  };
  Column& column(const std::string& name);
  static Column take_rows(Column& column, Index end);
  std::vector<std::uint64_t> checksums(const Column& column, const std::vector<Index>& rows) const;

  Comm team_;
  Index capacity_;
  std::vector<Column> columns_;
  std::set<Index> rows_;
  Index row_ = 0;
};

}  // namespace nnlod
