#include "estimate/row_store.hpp"

#include <cerrno>
#include <cstring>

#include "core/error.hpp"

namespace nnlod {
namespace {

/// Segments are joined up to this many values, since each write to a checked array rewrites whole chunks.
constexpr std::size_t values_per_write = 1 << 16;

std::streamsize bytes(Index values) { return values * static_cast<Index>(sizeof(double)); }

}  // namespace

void RowStore::add_file(const std::filesystem::path& path, const EnsembleState& stored) {
  for (Index level = 0; level < stored.layout.level_count(); ++level) {
    Index row = 0;
    for (const IndexInterval& samples : stored.levels[level].rows) {
      segments_.push_back({level, {samples.lower(), samples.upper()}, path, row});
      row += length(samples);
    }
  }
}

void RowStore::add_rows(const EnsembleLayout& layout, Index level, Range samples,
                        std::span<const double> rows, const std::filesystem::path& folder) {
  if (samples.empty()) return;
  if (!spool_.is_open()) {
    const std::filesystem::path path = folder / ".ensemble.spool";
    spool_.open(path, std::ios::in | std::ios::out | std::ios::trunc | std::ios::binary);
    if (spool_) std::filesystem::remove(path);
  }
  const Index row_size = layout.row_size(level);
  Index offset = 0;
  spool_.seekp(bytes(spooled_));
  for (const SampleArray& column : layout.columns(level)) {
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
  segments_.push_back({level, samples, {}, spooled_});
  spooled_ += std::ssize(rows);
}

void RowStore::visit(Index level, const SampleArray& column, Index offset_in_row,
                     const std::function<void(std::span<const double>)>& take) {
  const auto first_sample = [](const Segment& segment) { return segment.samples.begin; };
  if (!std::ranges::is_sorted(segments_, {}, first_sample)) std::ranges::sort(segments_, {}, first_sample);
  const Index width = value_count(column.shape);
  for (const Segment& segment : segments_) {
    if (segment.level != level) continue;
    if (!segment.file.empty() && (!open_ || open_->path() != segment.file))
      open_ = std::make_unique<Hdf5Reader>(segment.file);
    const Index count = segment.samples.size();
    for_row_blocks({count, width}, {0, count}, [&](Range rows, std::span<double> values) {
      if (!segment.file.empty()) {
        open_->read_rows(column.name, {segment.start + rows.begin, segment.start + rows.end}, values);
      } else if (!spool_.seekg(bytes(segment.start + offset_in_row * count + rows.begin * width))
                      .read(reinterpret_cast<char*>(values.data()), bytes(std::ssize(values)))) {
        throw Error("cannot read back the new rows of {}: {}", column.name, std::strerror(errno));
      }
      take(values);
    });
  }
}

std::vector<double> RowStore::read(const EnsembleLayout& layout, Index level, const std::string& name) {
  std::vector<double> all;
  Index offset = 0;
  for (const SampleArray& column : layout.columns(level)) {
    if (column.name == name)
      visit(level, column, offset,
            [&](std::span<const double> values) { all.insert(all.end(), values.begin(), values.end()); });
    offset += value_count(column.shape);
  }
  return all;
}

void RowStore::write(Hdf5Writer& file, const EnsembleState& state) {
  for (Index level = 0; level < state.layout.level_count(); ++level) {
    Index offset = 0;
    for (const SampleArray& column : state.layout.columns(level)) {
      // The first column is the index.
      file.create_checked(column.name, stacked(state.levels[level].row_count(), column.shape),
                          offset == 0 ? ValueType::int64 : ValueType::float64);
      const Index width = value_count(column.shape);
      std::vector<double> held;
      Index written = 0;
      const auto flush = [&] {
        const Index rows = std::ssize(held) / width;
        file.write_rows<double>(column.name, {written, written + rows}, held);
        written += rows;
        held.clear();
      };
      visit(level, column, offset, [&](std::span<const double> values) {
        held.insert(held.end(), values.begin(), values.end());
        if (held.size() >= values_per_write) flush();
      });
      flush();
      offset += width;
    }
  }
}

}  // namespace nnlod
