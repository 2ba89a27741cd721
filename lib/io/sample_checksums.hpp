#pragma once

#include <optional>
#include <span>
#include <string>

#include "io/hdf5_file.hpp"

namespace nnlod {

/// The array that holds one checksum per sample of the array `name`, such as "/local_matrices".
inline std::string checksums_of(const std::string& name) { return "/checksums" + name; }

/// What some slices (entries of the array's second axis) add to a sample's checksum: the sum of their
/// hashes, each seeded with its number. So the total does not depend on how ranks share the sample.
std::uint64_t slices_checksum(Range slices, std::span<const double> values);

/// Reads samples of a per-sample array, and throws InputError if one differs from what was written.
void read_checked_samples(const Hdf5Reader& file, const std::string& name, Range rows,
                          std::span<double> values);
inline void read_checked_sample(const Hdf5Reader& file, const std::string& name, Index row,
                                std::span<double> values) {
  read_checked_samples(file, name, {row, row + 1}, values);
}

/// The per-sample arrays of a file: those that have checksums.
std::vector<std::string> sample_arrays(const Hdf5Reader& file);

/// The first of these rows in which a per-sample array fails its checksum.
std::optional<Index> first_damaged_row(const Hdf5Reader& file, Range rows);

/// Throws InputError unless these rows of every per-sample array match their checksums.
void verify_samples(const Hdf5Reader& file, Range rows);

/// Reads every array, up to the rows that are complete, and throws InputError if any checksum fails.
void verify_file(const Hdf5Reader& file);

}  // namespace nnlod
