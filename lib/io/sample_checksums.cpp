#include "io/sample_checksums.hpp"

#include "core/error.hpp"
#include "io/hash.hpp"

namespace nnlod {

std::uint64_t slices_checksum(Range slices, std::span<const double> values) {
  std::uint64_t sum = 0;
  for (Index i = 0; i < slices.size(); ++i) {
    const std::size_t size = values.size() / slices.size();
    sum += hash_values(values.subspan(i * size, size), slices.begin + i);
  }
  return sum;
}

namespace {

/// Reads rows of an array, and returns the first that fails its checksum, or the end of `rows`.
Index read_until_damage(const Hdf5Reader& file, const std::string& name, Range rows,
                        std::span<double> values) {
  file.read_rows(name, rows, values);
  std::vector<std::uint64_t> stored(rows.size());
  file.read_rows<std::uint64_t>(checksums_of(name), rows, stored);
  const Shape shape = file.shape(name);
  for (Index i = 0; i < rows.size(); ++i) {
    const std::size_t size = values.size() / rows.size();
    if (slices_checksum({0, shape.size() > 1 ? shape[1] : 1}, values.subspan(i * size, size)) != stored[i])
      return rows.begin + i;
  }
  return rows.end;
}

}  // namespace

void read_checked_samples(const Hdf5Reader& file, const std::string& name, Range rows,
                          std::span<double> values) {
  if (const Index row = read_until_damage(file, name, rows, values); row < rows.end) {
    throw InputError("{} is damaged: row {} of {} fails its checksum; restore the file or make it again",
                     file.path().string(), row, name);
  }
}

std::optional<Index> first_damaged_row(const Hdf5Reader& file, Range rows) {
  Index first = rows.end;
  for (const std::string& name : sample_arrays(file)) {
    for_row_blocks(file.shape(name), {rows.begin, first}, [&](Range block, std::span<double> values) {
      const Index row = read_until_damage(file, name, block, values);
      if (row < block.end) first = std::min(first, row);
    });
  }
  return first < rows.end ? std::optional(first) : std::nullopt;
}

std::vector<std::string> sample_arrays(const Hdf5Reader& file) {
  const std::string group = checksums_of("");
  std::vector<std::string> names;
  for (const std::string& name : file.arrays()) {
    if (name.starts_with(group + "/")) names.push_back(name.substr(group.size()));
  }
  return names;
}

void verify_samples(const Hdf5Reader& file, Range rows) {
  for (const std::string& name : sample_arrays(file)) {
    for_row_blocks(file.shape(name), rows, std::bind_front(read_checked_samples, std::cref(file), name));
  }
}

void verify_file(const Hdf5Reader& file) {
  const std::vector<std::string> per_sample = sample_arrays(file);
  if (!per_sample.empty()) verify_samples(file, {0, file.integer_attribute("samples")});
  for (const std::string& name : file.arrays()) {
    const Shape shape = file.shape(name);
    if (shape.empty() || std::ranges::count(per_sample, name) > 0) continue;
    for_row_blocks(shape, {0, shape[0]},
                   [&](Range rows, std::span<double> values) { file.read_rows(name, rows, values); });
  }
}

}  // namespace nnlod
