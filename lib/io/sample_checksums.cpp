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

void read_checked_sample(const Hdf5Reader& file, const std::string& name, Index row,
                         std::span<double> values) {
  file.read_rows(name, {row, row + 1}, values);
  std::uint64_t stored = 0;
  file.read_rows(checksums_of(name), {row, row + 1}, std::span(&stored, 1));
  const Shape shape = file.shape(name);
  if (slices_checksum({0, shape.size() > 1 ? shape[1] : 1}, values) != stored) {
    throw InputError("{} is damaged: row {} of {} fails its checksum; restore the file or make it again",
                     file.path().string(), row, name);
  }
}

}  // namespace nnlod
