#include "store/sample_row.hpp"

#include <algorithm>
#include <map>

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
  // Touching the whole buffer at once makes the first round show the memory that the longest needs.
  if (target.values.capacity() == 0) {
    target.values.resize(capacity_ * values.size());
    target.values.clear();
  }
  target.blocks.push_back({{row_, row_ + 1}, slices});
  target.values.insert(target.values.end(), values.begin(), values.end());
}

void SampleRow::put(const std::string& name, std::span<const double> values) {
  if (team_.is_root()) put(name, {0, column(name).slice_count()}, values);
}

/// Moves the rows before `end` into a column of their own, in ascending order.
SampleRow::Column SampleRow::take_rows(Column& column, Index end) {
  const auto size_of = [&](const RowBlock& block) { return block.slices.size() * column.slice_size(); };
  std::map<Index, std::pair<RowBlock, Index>> with_offsets;
  Index offset = 0;
  for (const RowBlock& block : column.blocks) {
    if (block.rows.begin < end) with_offsets[block.rows.begin] = {block, offset};
    offset += size_of(block);
  }
  Column taken{column.array};
  taken.values.reserve(column.values.size());
  for (const auto& [row, entry] : with_offsets) {
    const auto first = column.values.begin() + entry.second;
    taken.blocks.push_back(entry.first);
    taken.values.insert(taken.values.end(), first, first + size_of(entry.first));
  }
  auto from = column.values.begin(), to = from;
  for (const RowBlock& block : column.blocks) {
    if (block.rows.begin >= end)
      to = to == from ? to + size_of(block) : std::copy_n(from, size_of(block), to);
    from += size_of(block);
  }
  column.values.erase(to, column.values.end());
  std::erase_if(column.blocks, [&](const RowBlock& block) { return block.rows.begin < end; });
  return taken;
}

/// Collective over the team. One per row; also makes sure that no value is missing.
std::vector<std::uint64_t> SampleRow::checksums(const Column& column, const std::vector<Index>& rows) const {
  std::vector<std::uint64_t> sums(rows.size() + 1);
  std::span<const double> values = column.values;
  for (const RowBlock& block : column.blocks) {
    const Index size = block.slices.size() * column.slice_size();
    sums[std::ranges::lower_bound(rows, block.rows.begin) - rows.begin()] +=
        slices_checksum(block.slices, values.first(size));
    sums.back() += block.slices.size();
    values = values.subspan(size);
  }
  team_.all_reduce<std::uint64_t>(sums, MPI_SUM);
  if (sums.back() != rows.size() * column.slice_count()) {
    throw Error("a sample's values for {} are incomplete", column.array.name);
  }
  sums.pop_back();
  return sums;
}

void SampleRow::write(Hdf5Update& file, Index end) {
  const std::vector<Index> rows(rows_.begin(), rows_.lower_bound(end));
  rows_.erase(rows_.begin(), rows_.lower_bound(end));
  std::vector<RowBlock> whole_rows;
  if (team_.is_root()) {
    for (const Index row : rows) whole_rows.push_back({{row, row + 1}, {0, 1}});
  }
  for (Column& held : columns_) {
    const Column column = take_rows(held, end);
    file.write(checksums_of(column.array.name), joined(whole_rows), checksums(column, rows).data());
    file.write(column.array.name, joined(column.blocks), column.values.data());
  }
}

}  // namespace nnlod
