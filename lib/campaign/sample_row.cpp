#include "campaign/sample_row.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "io/sample_checksums.hpp"

namespace nnlod {
namespace {

/// Joins neighbouring rows, since HDF5 is slow to select many blocks.
std::vector<RowBlock> joined(const std::vector<RowBlock>& blocks) {
  std::vector<RowBlock> result;
  for (const RowBlock& block : blocks) {
    if (result.empty() || result.back().rows.end != block.rows.begin || result.back().slices != block.slices)
      result.push_back(block);
    result.back().rows.end = block.rows.end;
  }
  return result;
}

}  // namespace

SampleRow::SampleRow(const std::vector<SampleArray>& arrays, const Comm& team, Index capacity)
    : team_(team), capacity_(capacity) {
  for (const SampleArray& array : arrays) columns_.push_back({array});
}

SampleRow::Column& SampleRow::column(const std::string& name) {
  const auto found = std::ranges::find(columns_, name, [](const Column& c) { return c.array.name; });
  if (found == columns_.end()) throw Error("the array {} was not declared", name);
  return *found;
}

void SampleRow::put(const std::string& name, Range slices, std::span<const double> values) {
  Column& target = column(name);
  if (slices.empty()) return;
  if (slices.end > target.slice_count() || std::ssize(values) != slices.size() * target.slice_size()) {
    throw Error("the values given for {} do not fit its shape", name);
  }
  // Touching the whole buffer at once makes a short run show the memory that a long one needs.
  if (target.values.capacity() == 0) {
    target.values.resize(capacity_ * values.size());
    target.values.clear();
  }
  target.blocks.push_back({{rows_.back(), rows_.back() + 1}, slices});
  target.values.insert(target.values.end(), values.begin(), values.end());
}

void SampleRow::put(const std::string& name, std::span<const double> values) {
  if (team_.is_root()) put(name, {0, column(name).slice_count()}, values);
}

/// Collective over the team. One per row held; also makes sure that no value is missing.
std::vector<std::uint64_t> SampleRow::checksums(const Column& column) const {
  std::vector<std::uint64_t> sums(rows_.size() + 1);
  std::span<const double> values = column.values;
  for (const RowBlock& block : column.blocks) {
    const Index size = block.slices.size() * column.slice_size();
    sums[std::ranges::lower_bound(rows_, block.rows.begin) - rows_.begin()] +=
        slices_checksum(block.slices, values.first(size));
    sums.back() += block.slices.size();
    values = values.subspan(size);
  }
  team_.all_reduce<std::uint64_t>(sums, MPI_SUM);
  if (sums.back() != rows_.size() * column.slice_count()) {
    throw Error("a sample's values for {} are incomplete", column.array.name);
  }
  sums.pop_back();
  return sums;
}

void SampleRow::write(Hdf5Update& file, Index end) {
  std::erase_if(rows_, [&](Index row) { return row >= end; });
  std::vector<RowBlock> whole_rows;
  if (team_.is_root()) {
    for (const Index row : rows_) whole_rows.push_back({{row, row + 1}, {0, 1}});
  }
  for (Column& column : columns_) {
    std::erase_if(column.blocks, [&](const RowBlock& block) { return block.rows.begin >= end; });
    file.write(checksums_of(column.array.name), joined(whole_rows), checksums(column).data());
    file.write(column.array.name, joined(column.blocks), column.values.data());
    column.blocks.clear();
    column.values.clear();
  }
  rows_.clear();
}

}  // namespace nnlod
