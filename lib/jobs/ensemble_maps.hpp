#pragma once

#include <functional>

#include "jobs/job.hpp"

namespace nnlod {

/// Not collective. For a 2D ensemble on a map, writes the mean, the spread and the error, with the bias, of
/// each solution beside its file, as GeoTIFF. A build without GDAL warns instead.
void write_maps(const std::filesystem::path& ensemble, const std::function<void(const std::string&)>& warn);

/// The maps that a folder holds.
Paths maps_in(const std::filesystem::path& folder);

}  // namespace nnlod
