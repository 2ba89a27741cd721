#pragma once

// What GDAL does for the program. It is loaded by the first of these calls, and reads local files only. In a
// build without it they throw InputError, which says so.

#include "formats/grid_file.hpp"

namespace nnlod {

/// GeoTIFF and other rasters with bands.
std::unique_ptr<GridFile> open_raster(const std::filesystem::path& path, const GridRequest& request);
std::unique_ptr<GridFile> open_netcdf(const std::filesystem::path& path, const GridRequest& request);

/// Gives `grid` the shape, the axes and the coordinate system that the clean header of an ESRI or Surfer grid
/// states. Returns its mark for no data, or NaN.
double read_raster_header(const std::string& header, const std::filesystem::path& path,
                          const GridRequest& request, GridFile& grid);

/// Writes values on the `nodes` of a 2D mesh's domain, x fastest from the south, with a pixel centred on
/// each. NaN is no data. `crs` is empty, "EPSG:NUMBER" or well-known text.
void write_geotiff(const std::filesystem::path& path, const Mesh& mesh, const Box& nodes,
                   std::span<const double> values, const std::string& crs);

}  // namespace nnlod
