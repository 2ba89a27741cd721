#include <cpl_vsi.h>

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/input_files.hpp"
#include "formats/gdal/library.hpp"
#include "formats/grid_readers.hpp"
#include "formats/rasters.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

namespace fs = std::filesystem;

/// Formats that hold their own values. VRT, WMS and their like name others, which may be on the network.
const std::vector<std::string> band_drivers{"GTiff",    "AAIGrid",        "GSAG", "GSBG", "GS7BG",
                                            "HFA",      "EHdr",           "ENVI", "SAGA", "RST",
                                            "PCRaster", "GRASSASCIIGrid", "ZMap", "GXF"};

/// The file and those beside it that describe it. GDAL sees no other, since it opens an overview or a mask
/// with any of its drivers.
std::vector<std::string> companions_of(const fs::path& path) {
  std::vector<std::string> names{path.filename()};
  for (const char* suffix : {".aux.xml", ".prj", ".tfw", ".tifw", ".wld", ".hdr", ".sgrd", ".rdc", ".ref"}) {
    for (const fs::path& base : {path.stem(), path.filename()}) {
      for (const std::string& name : {base.string() + suffix, base.string() + to_upper(suffix)}) {
        if (std::error_code ignored; !fs::is_regular_file(path.parent_path() / name, ignored)) continue;
        names.push_back(name);
        note_input(path.parent_path() / name);
      }
    }
  }
  return names;
}

std::shared_ptr<void> open_dataset(const std::string& name, const std::vector<std::string>& companions) {
  const std::array<const char*, 2> options{"@DATATYPE=Float64", nullptr};
  return gdal::owned(NNLOD_GDAL(GDALOpenEx)(name.c_str(), GDAL_OF_RASTER, gdal::list_of(band_drivers).data(),
                                            options.data(), gdal::list_of(companions).data()),
                     NNLOD_GDAL(GDALClose));
}

/// Sets all of the description that the raster's bands share.
void describe_raster(GDALDatasetH dataset, const GridRequest& request, GridFile& grid) {
  const Index columns = NNLOD_GDAL(GDALGetRasterXSize)(dataset),
              rows = NNLOD_GDAL(GDALGetRasterYSize)(dataset);
  grid.arrangement = Arrangement::grid;
  grid.shape = {1, 1, rows, columns};
  grid.dim = 2;
  checked_count(grid.shape, max_grid_values, grid.source);
  // x = t0 + t1 column + t2 row, and y = t3 + t4 column + t5 row.
  std::array<double, 6> t{};
  if (NNLOD_GDAL(GDALGetGeoTransform)(dataset, t.data()) != CE_None ||
      t == std::array{0.0, 1.0, 0.0, 0.0, 0.0, 1.0}) {
    grid.axes = {{0, 1, columns}, {1, columns, rows, Direction::unknown}};
    return;
  }
  const double width = std::hypot(t[1], t[4]), height = std::hypot(t[2], t[5]);
  if (!std::isnormal(width) || !std::isnormal(height) || !std::isfinite(t[0] + t[3]))
    throw InputError("{} has cells without a size; correct its header", grid.source);
  grid.names_axes = grid.counts_from_south = true;
  grid.axes = {even_axis(0, 1, columns, t[0], std::copysign(width, t[1])),
               even_axis(1, columns, rows, t[3], t[5] > 0 ? height : -height)};
  const bool is_turned = std::abs(t[2]) * static_cast<double>(rows) > 0.01 * width ||
                         std::abs(t[4]) * static_cast<double>(columns) > 0.01 * height;
  if (is_turned) grid.statements.push_back(rotation_statement(grid.source, std::atan2(t[4], t[1])));
  OGRSpatialReferenceH crs = NNLOD_GDAL(GDALGetSpatialRef)(dataset);
  for (FileAxis& axis : grid.axes) {
    axis.has_origin = !is_turned;
    axis.in_degrees = crs != nullptr && NNLOD_GDAL(OSRIsGeographic)(crs) != 0;
  }
  if (request.wants_geometry_only && !is_turned) grid.crs = gdal::crs_text(crs);
}

/// Whether the names only number the bands, as "run 1" and "run 2" do, and "k11" and "k22" do not.
bool number_one_field(const std::vector<std::string>& names) {
  const auto stem = [](std::string name) {
    std::erase_if(name, is_digit);
    return name;
  };
  return !(names[0].ends_with("11") && names[1].ends_with("22")) &&
         std::ranges::all_of(names,
                             [&](auto& name) { return stem(name) != name && stem(name) == stem(names[0]); });
}

/// Several bands are samples, or the layers of a 3D mesh.
class BandRaster final : public GridFile {
 public:
  BandRaster(const fs::path& path, const GridRequest& request) {
    source = path.string();
    const fs::path file = gdal::local_file(path);
    const gdal::Calls calls(source);
    dataset_ = open_dataset(file, companions_of(file));
    if (!dataset_) {
      throw InputError(
          "{} is neither text, nor NumPy, nor HDF5, nor a raster that holds its own values; export it as one "
          "of these, as gdal_translate does",
          source);
    }
    if (std::error_code ignored;
        fs::exists(source + ".msk", ignored) ||
        NNLOD_GDAL(GDALGetMetadataItem)(dataset_.get(), "OVERVIEW_FILE", "OVERVIEWS") != nullptr) {
      throw InputError(
          "{} has its mask or its overviews in another file; copy it with gdalwarp -dstnodata nan -ot "
          "Float64",
          source);
    }
    describe_raster(dataset_.get(), request, *this);
    choose_bands(request.variable);
    if (bands_.size() == 1) return;
    arrangement = Arrangement::array;
    shape = {std::ssize(bands_), shape[2], shape[3]};
  }

  void read(Index first, std::span<double> values) override {
    const gdal::Calls calls(source);
    const std::vector<Index> stack{std::ssize(bands_), shape.end()[-2], shape.back()};
    for_each_block(stack, first, values, [&](const auto& start, const auto& block, std::span<double> part) {
      const Index size = block[1] * block[2];
      for (Index band = 0; band < block[0]; ++band)
        read_band(calls, bands_[start[0] + band], {start[2], start[1], block[2], block[1]},
                  part.subspan(band * size, size));
    });
  }

 private:
  void choose_bands(const std::string& wanted) {
    std::vector<std::string> names;
    bool is_picture = false;
    for (int number = 1; number <= NNLOD_GDAL(GDALGetRasterCount)(dataset_.get()); ++number) {
      GDALRasterBandH band = NNLOD_GDAL(GDALGetRasterBand)(dataset_.get(), number);
      const GDALColorInterp colour = NNLOD_GDAL(GDALGetRasterColorInterpretation)(band);
      if (colour == GCI_AlphaBand) continue;
      is_picture = is_picture || colour == GCI_RedBand;
      if (NNLOD_GDAL(GDALDataTypeIsComplex)(NNLOD_GDAL(GDALGetRasterDataType)(band)) != 0)
        throw InputError("{} holds complex numbers; save it as Float64", source);
      const std::string name = NNLOD_GDAL(GDALGetDescription)(band);
      names.push_back(name.empty() ? std::to_string(number) : name);
      if (!wanted.empty() && to_count(wanted) != number && to_lower(wanted) != to_lower(name)) continue;
      bands_.push_back(band);
      variable = bands_.size() == 1 ? name : "";
    }
    if (bands_.size() > 1 && is_picture) {
      throw InputError(
          "{} is a picture in red, green and blue; export the values in its place, or copy bands that do "
          "hold "
          "values with gdal_translate -colorinterp gray,undefined,undefined",
          source);
    }
    if (bands_.size() == 1 || (bands_.size() > 1 && number_one_field(names))) return;
    throw InputError("{} {}; set field.variable to one of {}", source,
                     wanted.empty() ? "holds several bands" : "has no band " + excerpt(wanted),
                     excerpt(join(names, ", "), 200));
  }

  /// `window` has the first column and row, and their counts.
  void read_band(const gdal::Calls& calls, GDALRasterBandH band, const std::array<Index, 4>& window,
                 std::span<double> values) const {
    const auto read_into = [&](GDALRasterBandH from, void* data, GDALDataType type) {
      const int columns = static_cast<int>(window[2]), rows = static_cast<int>(window[3]);
      calls.require(NNLOD_GDAL(GDALRasterIO)(from, GF_Read, static_cast<int>(window[0]),
                                             static_cast<int>(window[1]), columns, rows, data, columns, rows,
                                             type, 0, 0) == CE_None);
      NNLOD_GDAL(GDALFlushRasterCache)(from);
    };
    read_into(band, values.data(), GDT_Float64);
    std::vector<std::uint8_t> is_valid(values.size(), 1);
    const std::string_view driver =
        NNLOD_GDAL(GDALGetDriverShortName)(NNLOD_GDAL(GDALGetDatasetDriver)(dataset_.get()));
    if (driver == "GTiff" && (NNLOD_GDAL(GDALGetMaskFlags)(band) & GMF_PER_DATASET) != 0)
      read_into(NNLOD_GDAL(GDALGetMaskBand)(band), is_valid.data(), GDT_Byte);
    int has_mark = 0;
    const double mark = NNLOD_GDAL(GDALGetRasterNoDataValue)(band, &has_mark);
    const double factor = NNLOD_GDAL(GDALGetRasterScale)(band, nullptr);
    const double offset = NNLOD_GDAL(GDALGetRasterOffset)(band, nullptr);
    const char* type = NNLOD_GDAL(GDALGetMetadataItem)(band, "PIXELTYPE", "IMAGE_STRUCTURE");
    const bool is_signed_byte = type != nullptr && std::string_view(type) == "SIGNEDBYTE";
    for (std::size_t i = 0; i < values.size(); ++i) {
      const double stored = is_signed_byte && values[i] > 127 ? values[i] - 256 : values[i];
      values[i] =
          is_valid[i] == 0 || (has_mark != 0 && equals_mark(stored, mark)) ? NAN : stored * factor + offset;
    }
  }

  std::shared_ptr<void> dataset_;
  std::vector<GDALRasterBandH> bands_;
};

/// A file in GDAL's memory, while this lives.
class MemoryFile {
 public:
  MemoryFile(std::string name, std::string text) : name_(std::move(name)), text_(std::move(text)) {
    NNLOD_GDAL(VSIFCloseL)
    (NNLOD_GDAL(VSIFileFromMemBuffer)(name_.c_str(), reinterpret_cast<GByte*>(text_.data()), text_.size(),
                                      FALSE));
  }
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile() { unlink_(name_.c_str()); }

  const std::string& name() const { return name_; }

 private:
  std::string name_;
  std::string text_;
  decltype(&VSIUnlink) unlink_ = NNLOD_GDAL(VSIUnlink);
};

}  // namespace

std::unique_ptr<GridFile> open_raster(const fs::path& path, const GridRequest& request) {
  return std::make_unique<BandRaster>(path, request);
}

double read_raster_header(const std::string& header, const fs::path& path, const GridRequest& request,
                          GridFile& grid) {
  const gdal::Calls calls(grid.source);
  const std::string stem = fmt::format("/vsimem/nnlod-{}", static_cast<const void*>(&grid));
  // GDAL does not look at a very short file.
  const MemoryFile file(stem + ".asc", header + std::string(100, ' '));
  std::optional<MemoryFile> projection;
  for (const char* extension : {".prj", ".PRJ"}) {
    const fs::path beside = fs::path(path).replace_extension(extension);
    if (std::error_code ignored; fs::is_regular_file(beside, ignored))
      projection.emplace(stem + ".prj", read_text(beside, 100'000));
  }
  const std::shared_ptr<void> dataset = open_dataset(file.name(), {fs::path(file.name()).filename()});
  if (!dataset) {
    throw InputError(
        "{}: the header of the grid is incomplete or beyond the limit of size; check its counts of columns "
        "and rows",
        grid.source);
  }
  describe_raster(dataset.get(), request, grid);
  int has_mark = 0;
  const double mark =
      NNLOD_GDAL(GDALGetRasterNoDataValue)(NNLOD_GDAL(GDALGetRasterBand)(dataset.get(), 1), &has_mark);
  return has_mark != 0 ? mark : NAN;
}

}  // namespace nnlod
