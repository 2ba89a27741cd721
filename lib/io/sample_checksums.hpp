#pragma once

#include <span>
#include <string>

#include "io/hdf5_file.hpp"

namespace nnlod {

/// The array that holds one checksum per sample of the array `name`, such as "/local_matrices".
inline std::string checksums_of(const std::string& name) { return "/checksums" + name; }

/// What some slices (entries of the array's second axis) add to a sample's checksum: the sum of their
/// hashes, each seeded with its number. So the total does not depend on how ranks share the sample.
std::uint64_t slices_checksum(Range slices, std::span<const double> values);

/// Reads one sample of a per-sample array, and throws InputError if it differs from what was written.
void read_checked_sample(const Hdf5Reader& file, const std::string& name, Index row,
                         std::span<double> values);

}  // namespace nnlod
