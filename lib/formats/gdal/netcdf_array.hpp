#pragma once

#include "formats/gdal/library.hpp"
#include "formats/grid_file.hpp"

namespace nnlod::gdal {

struct Dimension {
  std::string name;
  Index size;

  bool operator==(const Dimension&) const = default;
};

/// A numeric variable of a netCDF file. It is used within `Calls` only, and its failures are InputErrors.
class NetcdfArray {
 public:
  /// All of the file's, in all its groups.
  static std::vector<NetcdfArray> all_in(GDALDatasetH dataset);

  /// With its groups, such as "/model/k".
  const std::string& path() const { return path_; }
  /// The last part of that, in lower case.
  std::string name() const;
  /// Slowest first.
  const std::vector<Dimension>& dimensions() const { return dimensions_; }
  std::vector<Index> shape() const;
  /// An attribute in lower case; empty if it is absent.
  std::string text(const char* attribute) const;
  /// Null if it has none.
  std::shared_ptr<void> crs() const;

  /// The same values, with its dimension `order[i]` in place i.
  NetcdfArray transposed(const std::vector<int>& order) const;
  /// Unpacked by the CF conventions, and NaN where there is no data.
  void read(const Calls& calls, Index first, std::span<double> values) const;
  /// All values, as coordinates: those in single precision as the shortest decimals that they stand for.
  std::vector<double> coordinates(const Calls& calls) const;

 private:
  NetcdfArray(std::shared_ptr<GDALMDArrayHS> array, std::string path, GDALDataType type);
  static void add_group(GDALGroupH group, const std::string& path, std::vector<NetcdfArray>& arrays);
  std::vector<double> numbers(const char* attribute) const;
  void unpack(std::span<double> values) const;

  /// The variable, which has the attributes, and the view of it that is read.
  std::shared_ptr<GDALMDArrayHS> array_, view_;
  std::string path_;
  GDALDataType type_;
  std::vector<Dimension> dimensions_;
};

/// 0, 1 or 2 if its attributes or its name make the variable a coordinate along x, y or z; else -1.
int coordinate_axis(const NetcdfArray& array);

/// Describes the axes of `variable` by the coordinates among `others`, and returns it with x last.
NetcdfArray read_netcdf_axes(const Calls& calls, const NetcdfArray& variable,
                             const std::vector<NetcdfArray>& others, GridFile& grid);

}  // namespace nnlod::gdal
