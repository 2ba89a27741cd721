// Takes the place of gdal/ in a build without that library.

#include "core/error.hpp"
#include "formats/rasters.hpp"

namespace nnlod {
namespace {

InputError lacks_gdal(const std::filesystem::path& path) {
  return {
      "{} is a raster, and this nnlod was built without GDAL; install that (Debian: libgdal-dev) and build "
      "again",
      path.string()};
}

}  // namespace

std::unique_ptr<GridFile> open_raster(const std::filesystem::path& path, const GridRequest& /*request*/) {
  throw lacks_gdal(path);
}

std::unique_ptr<GridFile> open_netcdf(const std::filesystem::path& path, const GridRequest& /*request*/) {
  throw lacks_gdal(path);
}

double read_raster_header(const std::string& /*header*/, const std::filesystem::path& path,
                          const GridRequest& /*request*/, GridFile& /*grid*/) {
  throw lacks_gdal(path);
}

void write_geotiff(const std::filesystem::path& path, const Mesh& /*mesh*/, const Box& /*nodes*/,
                   std::span<const double> /*values*/, const std::string& /*crs*/) {
  throw lacks_gdal(path);
}

}  // namespace nnlod
