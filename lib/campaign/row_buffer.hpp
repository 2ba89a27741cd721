#pragma once

#include "campaign/sample_campaign.hpp"
#include "io/hdf5_update.hpp"

namespace nnlod {

/// One rank's parts of the rows of a round, until they are written.
class RowBuffer : public SampleRow {
 public:
  RowBuffer(const std::vector<SampleArray>& arrays, const Comm& team, Index capacity);

  /// The following `put`s belong to this row. Rows ascend.
  void start_row(Index row) { rows_.push_back(row); }
  using SampleRow::put;
  void put(const std::string& name, Range slices, std::span<const double> values) override;
  void put(const std::string& name, std::span<const double> values) override;

  /// Collective over all teams. Writes the rows before `end` with their checksums, and forgets all rows.
  void write(Hdf5Update& file, Index end);

 private:
  struct Column {
    SampleArray array;
    std::vector<RowBlock> blocks = {};
    std::vector<double> values = {};
    Index slice_count() const { return array.shape.empty() ? 1 : array.shape[0]; }
    Index slice_size() const {
      return array.shape.empty() ? 1 : value_count(std::span(array.shape).subspan(1));
    }
  };
  Column& column(const std::string& name);
  std::vector<std::uint64_t> checksums(const Column& column) const;

  Comm team_;
  Index capacity_;
  std::vector<Column> columns_;
  std::vector<Index> rows_;
};

}  // namespace nnlod
