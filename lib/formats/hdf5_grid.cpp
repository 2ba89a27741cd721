#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "formats/rasters.hpp"
#include "io/sample_checksums.hpp"
#include "store/file_header.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr const char* own_fields = "/log_coefficient";

bool is_own_file(const Hdf5Reader& file) {
  return file.has_attribute("format_version") && file.has_attribute("program_version");
}

bool is_own_result(const Hdf5Reader& file) { return file.has(own_fields) && is_own_file(file); }

std::string dataset_of(const Hdf5Reader& file, const std::string& variable) {
  if (variable.empty() && is_own_result(file)) return own_fields;
  std::string wanted = variable.starts_with('/') ? variable : "/" + variable;
  if (!variable.empty() && file.has(wanted)) return wanted;
  const std::vector<std::string> all = file.arrays();
  std::vector<std::string> grids;
  // Coordinate vectors and scalars often stand beside the one grid.
  std::ranges::copy_if(all, std::back_inserter(grids),
                       [&](const std::string& name) { return file.shape(name).size() > 1; });
  return chosen_dataset(file.path().string(), variable, all, grids);
}

/// Whether the dataset has coordinates or attributes by netCDF's conventions.
bool follows_netcdf(const Hdf5Reader& file, const std::string& name) {
  constexpr std::array attributes{"DIMENSION_LIST", "scale_factor", "add_offset", "_FillValue",
                                  "missing_value",  "valid_range",  "valid_min",  "valid_max"};
  return std::ranges::any_of(attributes,
                             [&](const char* attribute) { return file.has_attribute(attribute, name); });
}

class Hdf5Grid final : public GridFile {
 public:
  Hdf5Grid(Hdf5Reader file, const std::string& dataset) : file_(std::move(file)) {
    source = file_.path().string();
    variable = dataset;
    arrangement = Arrangement::array;
    shape = file_.shape(variable);
    if (shape.empty())
      throw InputError("{}: {} is one number; choose an array with field.variable", source, variable);
    holds_logarithms =
        is_own_result(file_) && (variable == own_fields || variable.starts_with("/log_tensor/"));
    has_checksums_ = is_own_file(file_) && file_.has(checksums_of(variable));
    // Rows beyond the committed ones are not data.
    if (has_checksums_ || holds_logarithms)
      shape[0] = std::min(shape[0], read_header(file_).samples.value_or(shape[0]));
    checked_count(shape, Index{1} << 50, source);
    if (holds_logarithms) describe_own_fields();
  }

  void read(Index first, std::span<double> values) override {
    if (has_checksums_) return read_checked(first, values);
    for_each_block(shape, first, values, [&](const Shape& start, const Shape& block, std::span<double> part) {
      file_.read_block(variable, start, block, part);
    });
  }

 private:
  /// The domain on which they were drawn is a default. Any other may take them. Of uneven or turned
  /// cells they state no axes.
  void describe_own_fields() {
    dim = std::min(static_cast<int>(shape.size()) - 1, 3);
    Settings deck = settings_from_text(read_header(file_).provenance.deck);
    const std::vector<std::string> sizes = split_items(deck["mesh.size"]),
                                   origin = split_items(deck["mesh.origin"]);
    Index stride = 1;
    for (int axis = 0; axis < dim; stride *= shape.rbegin()[axis++]) {
      if (const std::string along = std::string("/log_tensor/") + "xyz"[axis]; file_.has(along))
        tensor[axis] = along;
      if (file_.has("/geometry/origin") || std::ssize(sizes) != dim || std::ssize(origin) != dim) continue;
      const Index extent = shape.rbegin()[axis];
      axes.push_back(even_axis(axis, stride, extent, parse_number(origin[axis]),
                               parse_number(sizes[axis]) / static_cast<double>(extent)));
      axes.back().direction = Direction::unstated;
      axes.back().slack = HUGE_VAL;
    }
  }

  /// A checksum covers a whole sample.
  void read_checked(Index first, std::span<double> values) const {
    const Index size = count() / shape[0];
    const Range rows{first / size, ceil_div(first + std::ssize(values), size)};
    std::vector<double> samples(rows.size() * size);
    read_checked_samples(file_, variable, rows, samples);
    std::copy_n(samples.begin() + first % size, values.size(), values.begin());
  }

  Hdf5Reader file_;
  bool has_checksums_ = false;
};

}  // namespace

std::unique_ptr<GridFile> open_hdf5(const std::filesystem::path& path, const GridRequest& request) {
  if (Hdf5Reader file(path); !file.has_attribute("_NCProperties") && path.extension() != ".nc") {
    const std::string dataset = dataset_of(file, request.variable);
    if (!follows_netcdf(file, dataset)) return std::make_unique<Hdf5Grid>(std::move(file), dataset);
  }
  // The file is closed by now. GDAL may share this HDF5 library, which opens no file in two ways at once.
  return open_netcdf(path, request);
}

}  // namespace nnlod
