#include <cmath>

#include "core/error.hpp"
#include "formats/gdal/library.hpp"
#include "formats/rasters.hpp"
#include "io/durable_file.hpp"
#include "text/numbers.hpp"

namespace nnlod {
namespace {

/// Not by OSRSetFromUserInput, which would also open a file or an address.
std::shared_ptr<void> crs_from(std::string text) {
  auto crs = gdal::owned(NNLOD_GDAL(OSRNewSpatialReference)(nullptr), NNLOD_GDAL(OSRRelease));
  char* rest = text.data();
  const OGRErr fault =
      text.starts_with("EPSG:")
          ? NNLOD_GDAL(OSRImportFromEPSG)(crs.get(), static_cast<int>(parse_integer(text.substr(5))))
          : NNLOD_GDAL(OSRImportFromWkt)(crs.get(), &rest);
  if (fault != OGRERR_NONE)
    throw InputError("field.crs: GDAL knows no such coordinate system; correct the key");
  NNLOD_GDAL(OSRSetAxisMappingStrategy)(crs.get(), OAMS_TRADITIONAL_GIS_ORDER);
  return crs;
}

}  // namespace

void write_geotiff(const std::filesystem::path& path, const Mesh& mesh, const Box& nodes,
                   std::span<const double> values, const std::string& crs) {
  const gdal::Calls calls(path.string());
  const int columns = nodes.extent[0], rows = nodes.extent[1];
  const Point step = mesh.spacing(nodes.grown(-1));
  std::array transform{
      mesh.origin[0] - step[0] / 2, step[0], 0.0, mesh.origin[1] + mesh.size[1] + step[1] / 2, 0.0, -step[1]};
  std::vector<double> north_first;
  for (int row = rows - 1; row >= 0; --row) {
    const std::span<const double> line = values.subspan(nodes.index({0, row, 0}), columns);
    north_first.insert(north_first.end(), line.begin(), line.end());
  }
  const std::shared_ptr<void> system = crs.empty() ? nullptr : crs_from(crs);
  replace_file(path, [&](const std::filesystem::path& draft) {
    auto dataset = gdal::owned(NNLOD_GDAL(GDALCreate)(NNLOD_GDAL(GDALGetDriverByName)("GTiff"),
                                                      std::filesystem::absolute(draft).c_str(), columns, rows,
                                                      1, GDT_Float64, nullptr),
                               NNLOD_GDAL(GDALClose));
    if (dataset) {
      NNLOD_GDAL(GDALSetGeoTransform)(dataset.get(), transform.data());
      if (system) NNLOD_GDAL(GDALSetSpatialRef)(dataset.get(), system.get());
      GDALRasterBandH band = NNLOD_GDAL(GDALGetRasterBand)(dataset.get(), 1);
      NNLOD_GDAL(GDALSetRasterNoDataValue)(band, NAN);
      [[maybe_unused]] const CPLErr kept_as_last_error = NNLOD_GDAL(GDALRasterIO)(
          band, GF_Write, 0, 0, columns, rows, north_first.data(), columns, rows, GDT_Float64, 0, 0);
      dataset.reset();
      if (NNLOD_GDAL(CPLGetLastErrorType)() < CE_Failure) return;
    }
    throw Error("cannot write {}: {}; check the disk", path.string(), NNLOD_GDAL(CPLGetLastErrorMsg)());
  });
}

}  // namespace nnlod
