#include "estimate/row_store.hpp"

#include <cerrno>
#include <cstring>
#include <utility>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// Segments are joined up to this many values, since each write to a checked array rewrites whole chunks.
constexpr std::size_t values_per_write = 1 << 16;

std::streamsize bytes(Index values) { return values * static_cast<Index>(sizeof(double)); }

}  // namespace

void RowStore::add_file(const std::filesystem::path& path, const EnsembleState& stored) {
  histories_.clear();
  for (Index level = 0; level < stored.layout.level_count(); ++level) {
    Index row = 0;
    for (const IndexInterval& samples : stored.levels[level].rows) {
      segments_.push_back({level, {samples.lower(), samples.upper()}, path, row});
      row += length(samples);
    }
  }
}

const RowStore::Columns& RowStore::columns_of(const EnsembleLayout& layout, Index level) {
  Columns& columns = columns_[level];
  if (!columns.empty()) return columns;
  Range in_row;
  for (const SampleArray& column : layout.columns(level))
    columns[column.name] = in_row = {in_row.end, in_row.end + value_count(column.shape)};
  return columns;
}

void RowStore::add_rows(const EnsembleLayout& layout, Index level, Range samples,
                        std::span<const double> rows, const std::filesystem::path& folder) {
  if (samples.empty()) return;
  histories_.clear();
  if (held_ + std::ssize(rows) > held_values) spool(folder);
  const Index row_size = layout.row_size(level), count = samples.size();
  std::vector<double> columns(rows.size());
  for (const auto& [name, in_row] : columns_of(layout, level)) {
    double* to = &columns[in_row.begin * count];
    for (Index row = 0; row < count; ++row) {
      for (Index i = in_row.begin; i < in_row.end; ++i) *to++ = rows[row * row_size + i];
    }
  }
  held_ += std::ssize(rows);
  segments_.push_back({.level = level, .samples = samples, .columns = std::move(columns)});
}

void RowStore::spool(const std::filesystem::path& folder) {
  if (!spool_.is_open()) {
    const std::filesystem::path path = folder / ".ensemble.spool";
    spool_.open(path, std::ios::in | std::ios::out | std::ios::trunc | std::ios::binary);
    if (spool_) std::filesystem::remove(path);
  }
  spool_.seekp(bytes(spooled_));
  for (Segment& segment : segments_) {
    const Index size = std::ssize(segment.columns);
    if (size == 0) continue;
    if (!spool_.write(reinterpret_cast<const char*>(segment.columns.data()), bytes(size)).flush()) {
      throw Error("cannot write in {}: {}; check the folder's free space and permissions, then run again",
                  folder.string(), std::strerror(errno));
    }
    segment.start = std::exchange(spooled_, spooled_ + size);
    segment.columns = std::vector<double>();
    held_ -= size;
  }
}

void RowStore::visit(Index level, const std::string& name, Range in_row,
                     const std::function<void(std::span<const double>)>& take) {
  const auto first_sample = [](const Segment& segment) { return segment.samples.begin; };
  if (!std::ranges::is_sorted(segments_, {}, first_sample)) std::ranges::sort(segments_, {}, first_sample);
  const Index width = in_row.size();
  for (const Segment& segment : segments_) {
    if (segment.level != level) continue;
    const Index count = segment.samples.size();
    if (!segment.columns.empty()) {
      take(std::span(segment.columns).subspan(in_row.begin * count, width * count));
      continue;
    }
    if (!segment.file.empty() && (!open_ || open_->path() != segment.file))
      open_ = std::make_unique<Hdf5Reader>(segment.file);
    for_row_blocks({count, width}, {0, count}, [&](Range rows, std::span<double> values) {
      if (!segment.file.empty()) {
        open_->read_rows(name, {segment.start + rows.begin, segment.start + rows.end}, values);
      } else if (!spool_.seekg(bytes(segment.start + in_row.begin * count + rows.begin * width))
                      .read(reinterpret_cast<char*>(values.data()), bytes(std::ssize(values)))) {
        throw Error("cannot read back the new rows of {}: {}", name, std::strerror(errno));
      }
      take(values);
    });
  }
}

std::vector<double> RowStore::read(const EnsembleLayout& layout, Index level, Index method,
                                   const Output& output) {
  const std::string name = layout.column_name(level, method, output);
  const Range in_row = columns_of(layout, level).at(name);
  std::vector<double> all;
  if (!histories_.contains(name)) {
    visit(level, name, in_row,
          [&](std::span<const double> values) { all.insert(all.end(), values.begin(), values.end()); });
    if (in_row.size() == 1) return all;
    // The columns of one quantity, two on each level, stay together whatever their size.
    if (histories_.empty()) remembered_ = 0;
    if (remembered_ > held_values && std::ssize(histories_) >= 2 * layout.level_count()) {
      histories_.clear();
      remembered_ = 0;
    }
    remembered_ += std::ssize(all);
    histories_[name] = std::exchange(all, {});
  }
  const std::vector<double>& history = histories_.at(name);
  for (Index i = output.time; i < std::ssize(history); i += in_row.size()) all.push_back(history[i]);
  return all;
}

void RowStore::write(Hdf5Writer& file, const EnsembleState& state) {
  for (Index level = 0; level < state.layout.level_count(); ++level) {
    std::vector<SampleArray> columns = state.layout.columns(level);
    if (state.is_empty()) columns.resize(2 + state.layout.parameters.size());
    for (const SampleArray& column : columns) {
      const Range in_row = columns_of(state.layout, level).at(column.name);
      const Shape shape = stacked(state.levels[level].row_count(), column.shape);
      // The first column is the index.
      const bool is_index = in_row.begin == 0,
                 in_parts = is_index || value_count(shape) >= static_cast<Index>(values_per_write);
      if (in_parts) file.create_checked(column.name, shape, is_index ? ValueType::int64 : ValueType::float64);
      std::vector<double> held;
      Index written = 0;
      const auto flush = [&] {
        const Index rows = std::ssize(held) / in_row.size();
        file.write_rows<double>(column.name, {written, written + rows}, held);
        written += rows;
        held.clear();
      };
      visit(level, column.name, in_row, [&](std::span<const double> values) {
        held.insert(held.end(), values.begin(), values.end());
        if (held.size() >= values_per_write) flush();
      });
      in_parts ? flush() : file.write<double>(column.name, shape, held);
    }
  }
}

}  // namespace nnlod
