#pragma once

#include <filesystem>

namespace nnlod {

/// An XDMF file shows at most this many samples, the first ones.
inline constexpr int max_xdmf_samples = 200;

/// Where `write_xdmf` puts the description of `result`.
std::filesystem::path xdmf_path(const std::filesystem::path& result);

/// Not collective. Describes the fields and solutions of an HDF5 result for ParaView, with the samples as
/// time steps. Does nothing for a file that has none, such as a model.
void write_xdmf(const std::filesystem::path& result);

}  // namespace nnlod
