#include <algorithm>

#include "core/error.hpp"
#include "formats/gdal/netcdf_array.hpp"
#include "formats/grid_readers.hpp"
#include "formats/rasters.hpp"

namespace nnlod {
namespace {

class NetcdfGrid final : public GridFile {
 public:
  NetcdfGrid(const std::filesystem::path& path, const GridRequest& request) {
    source = path.string();
    arrangement = Arrangement::array;
    const std::string file = gdal::local_file(path);
    // GDAL would read values from this cache, in any of its formats.
    if (std::error_code ignored; std::filesystem::exists(file + ".gmac", ignored))
      throw InputError("{0}.gmac may stand in for the values of {0}; move it away", source);
    const gdal::Calls calls(source);
    const std::array<const char*, 2> drivers{"netCDF", nullptr};
    dataset_ = gdal::owned(
        NNLOD_GDAL(GDALOpenEx)(("NETCDF:" + file).c_str(), GDAL_OF_MULTIDIM_RASTER | GDAL_OF_VERBOSE_ERROR,
                               drivers.data(), nullptr, nullptr),
        NNLOD_GDAL(GDALClose));
    calls.require(dataset_ != nullptr);
    const std::vector<gdal::NetcdfArray> arrays = gdal::NetcdfArray::all_in(dataset_.get());
    std::vector<std::string> names, grids;
    for (const gdal::NetcdfArray& array : arrays) {
      names.push_back(array.path());
      const int axis = gdal::coordinate_axis(array);
      const bool is_coordinate = axis == 0 || axis == 1 || !array.text("axis").empty() ||
                                 !array.text("grid_mapping_name").empty() ||
                                 array.name().ends_with("_bnds") || array.name().ends_with("_bounds");
      if (!is_coordinate &&
          (array.dimensions().size() > 1 || (axis < 0 && arrays.size() <= 2 && !array.dimensions().empty())))
        grids.push_back(array.path());
    }
    variable = chosen_dataset(source, request.variable, names, grids);
    const gdal::NetcdfArray& chosen = *std::ranges::find(arrays, variable, &gdal::NetcdfArray::path);
    if (chosen.dimensions().empty())
      throw InputError("{}: {} is one number; choose an array with field.variable", source, variable);
    checked_count(chosen.shape(), Index{1} << 50, source);
    array_ = read_netcdf_axes(calls, chosen, arrays, *this);
    if (!request.wants_geometry_only || std::ranges::count(axes, false, &FileAxis::has_origin) > 0) return;
    // FloPy names the system of its longitudes, and not that of its lengths.
    const std::shared_ptr<void> system = chosen.crs();
    if (system &&
        (NNLOD_GDAL(OSRIsGeographic)(system.get()) != 0) == std::ranges::any_of(axes, &FileAxis::in_degrees))
      crs = gdal::crs_text(system.get());
  }

  void read(Index first, std::span<double> values) override {
    array_->read(gdal::Calls(source), first, values);
  }

 private:
  std::shared_ptr<void> dataset_;
  std::optional<gdal::NetcdfArray> array_;
};

}  // namespace

std::unique_ptr<GridFile> open_netcdf(const std::filesystem::path& path, const GridRequest& request) {
  return std::make_unique<NetcdfGrid>(path, request);
}

}  // namespace nnlod
