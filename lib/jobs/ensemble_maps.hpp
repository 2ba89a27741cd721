#pragma once

#include <functional>

#include "estimate/ensemble_file.hpp"
#include "jobs/job.hpp"

namespace nnlod {

/// Not collective. Writes GeoTIFFs beside a committed ensemble: the chance of each capture; and if the domain
/// lies on a map, the mean, the spread and the error, with the bias, of each solution at its last time.
/// A build without GDAL warns instead.
void write_maps(const EnsembleFile& file, const std::function<void(const std::string&)>& warn);

/// The maps that a folder holds.
Paths maps_in(const std::filesystem::path& folder);

}  // namespace nnlod
