#include "ensemble/row_store.hpp"

#include <cerrno>
#include <cstring>
#include <optional>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// Segments are joined up to this many values, since each write to a checked array rewrites whole chunks.
constexpr std::size_t values_per_write = 1 << 16;

std::streamsize bytes(Index values) { return values * static_cast<Index>(sizeof(double)); }

}  // namespace

void RowStore::add_file(const std::filesystem::path& path, const EnsembleState& stored) {
  for (Index series = 0; series < stored.layout.series_count(); ++series) {
    Index row = 0;
    for (const Range& samples : stored.series[series].samples.ranges()) {
      segments_.push_back({series, samples, path, row});
      row += samples.size();
    }
  }
}

void RowStore::add_rows(const EnsembleLayout& layout, Index series, Range samples,
                        std::span<const double> rows, const std::filesystem::path& folder) {
  if (samples.empty()) return;
  if (!spool_.is_open()) {
    const std::filesystem::path path = folder / ".ensemble.spool";
    spool_.open(path, std::ios::in | std::ios::out | std::ios::trunc | std::ios::binary);
    if (spool_) std::filesystem::remove(path);
  }
  const Index row_size = layout.row_size(series);
  Index offset = 0;
  spool_.seekp(bytes(spooled_));
  for (const SampleArray& column : layout.columns(series)) {
    const Index width = value_count(column.shape);
    for (Index row = 0; row < samples.size(); ++row) {
      spool_.write(reinterpret_cast<const char*>(&rows[row * row_size + offset]), bytes(width));
    }
    offset += width;
  }
  if (!spool_.flush()) {
    throw Error("cannot write in {}: {}; check the folder's free space and permissions, then run again",
                folder.string(), std::strerror(errno));
  }
  segments_.push_back({series, samples, {}, spooled_});
  spooled_ += std::ssize(rows);
}

void RowStore::write_column(Hdf5Writer& file, Index series, const SampleArray& column, Index offset_in_row) {
  const Index width = value_count(column.shape);
  std::vector<double> held;
  Index written = 0;
  const auto flush = [&] {
    const Index rows = std::ssize(held) / width;
    file.write_rows<double>(column.name, {written, written + rows}, held);
    written += rows;
    held.clear();
  };
  for (const Segment& segment : segments_) {
    if (segment.series != series) continue;
    std::optional<Hdf5Reader> source;
    if (!segment.file.empty()) source.emplace(segment.file);
    const Index count = segment.samples.size();
    for_row_blocks({count, width}, {0, count}, [&](Range rows, std::span<double> values) {
      if (source) {
        source->read_rows(column.name, {segment.start + rows.begin, segment.start + rows.end}, values);
      } else if (!spool_.seekg(bytes(segment.start + offset_in_row * count + rows.begin * width))
                      .read(reinterpret_cast<char*>(values.data()), bytes(std::ssize(values)))) {
        throw Error("cannot read back the new rows of {}: {}", file.path().string(), std::strerror(errno));
      }
      held.insert(held.end(), values.begin(), values.end());
      if (held.size() >= values_per_write) flush();
    });
  }
  flush();
}

void RowStore::write(Hdf5Writer& file, const EnsembleState& state) {
  std::ranges::sort(segments_, {}, [](const Segment& segment) { return segment.samples.begin; });
  for (Index series = 0; series < state.layout.series_count(); ++series) {
    Index offset = 0;
    for (const SampleArray& column : state.layout.columns(series)) {
      // The first column is the index.
      file.create_checked(column.name, stacked(state.series[series].samples.size(), column.shape),
                          offset == 0 ? ValueType::int64 : ValueType::float64);
      write_column(file, series, column, offset);
      offset += value_count(column.shape);
    }
  }
}

}  // namespace nnlod
