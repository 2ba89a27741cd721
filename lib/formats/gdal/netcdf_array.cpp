#include "formats/gdal/netcdf_array.hpp"

#include <cpl_string.h>

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod::gdal {
namespace {

/// Takes over a list of GDAL's.
std::vector<std::string> names_in(char** list) {
  const auto held = owned(list, NNLOD_GDAL(CSLDestroy));
  std::vector<std::string> names;
  for (; list != nullptr && *list != nullptr; ++list) names.emplace_back(*list);
  return names;
}

auto attribute_of(GDALMDArrayH array, const char* name) {
  return owned(NNLOD_GDAL(GDALMDArrayGetAttribute)(array, name), NNLOD_GDAL(GDALAttributeRelease));
}

/// What netCDF's writers put in a masked cell without a _FillValue. GDAL applies it only if the file was
/// filled.
double default_fill(GDALDataType type, bool is_packed) {
  switch (type) {
    case GDT_Byte:
      // Images use all values of a byte, and are not packed.
      return is_packed ? 255 : NAN;
    case GDT_Int16:
      return -32767;
    case GDT_UInt16:
      return 65535;
    case GDT_Int32:
      return -2147483647;
    case GDT_UInt32:
      return 4294967295;
    default:
      return 9.9692099683868690e36;
  }
}

}  // namespace

NetcdfArray::NetcdfArray(std::shared_ptr<GDALMDArrayHS> array, std::string path, GDALDataType type)
    : array_(std::move(array)), view_(array_), path_(std::move(path)), type_(type) {
  std::size_t count = 0;
  GDALDimensionH* dimensions = NNLOD_GDAL(GDALMDArrayGetDimensions)(array_.get(), &count);
  for (GDALDimensionH dimension : std::span(dimensions, count)) {
    dimensions_.push_back({to_lower(NNLOD_GDAL(GDALDimensionGetName)(dimension)),
                           static_cast<Index>(NNLOD_GDAL(GDALDimensionGetSize)(dimension))});
  }
  NNLOD_GDAL(GDALReleaseDimensions)(dimensions, count);
}

void NetcdfArray::add_group(GDALGroupH group, const std::string& path, std::vector<NetcdfArray>& arrays) {
  for (const std::string& name : names_in(NNLOD_GDAL(GDALGroupGetMDArrayNames)(group, nullptr))) {
    const auto array =
        owned(NNLOD_GDAL(GDALGroupOpenMDArray)(group, name.c_str(), nullptr), NNLOD_GDAL(GDALMDArrayRelease));
    if (!array) continue;
    const auto type =
        owned(NNLOD_GDAL(GDALMDArrayGetDataType)(array.get()), NNLOD_GDAL(GDALExtendedDataTypeRelease));
    const GDALDataType numbers = NNLOD_GDAL(GDALExtendedDataTypeGetNumericDataType)(type.get());
    if (numbers != GDT_Unknown && NNLOD_GDAL(GDALDataTypeIsComplex)(numbers) == 0)
      arrays.push_back(NetcdfArray(array, fmt::format("{}/{}", path, name), numbers));
  }
  for (const std::string& name : names_in(NNLOD_GDAL(GDALGroupGetGroupNames)(group, nullptr))) {
    if (const auto inner =
            owned(NNLOD_GDAL(GDALGroupOpenGroup)(group, name.c_str(), nullptr), NNLOD_GDAL(GDALGroupRelease)))
      add_group(inner.get(), fmt::format("{}/{}", path, name), arrays);
  }
}

std::vector<NetcdfArray> NetcdfArray::all_in(GDALDatasetH dataset) {
  std::vector<NetcdfArray> arrays;
  if (const auto root = owned(NNLOD_GDAL(GDALDatasetGetRootGroup)(dataset), NNLOD_GDAL(GDALGroupRelease)))
    add_group(root.get(), "", arrays);
  return arrays;
}

std::string NetcdfArray::name() const { return to_lower(path_.substr(path_.rfind('/') + 1)); }

std::vector<Index> NetcdfArray::shape() const {
  std::vector<Index> sizes(dimensions_.size());
  std::ranges::transform(dimensions_, sizes.begin(), &Dimension::size);
  return sizes;
}

std::string NetcdfArray::text(const char* attribute) const {
  const auto found = attribute_of(array_.get(), attribute);
  const char* value = found ? NNLOD_GDAL(GDALAttributeReadAsString)(found.get()) : nullptr;
  return value == nullptr ? "" : to_lower(trim(value));
}

std::vector<double> NetcdfArray::numbers(const char* attribute) const {
  const auto found = attribute_of(array_.get(), attribute);
  if (!found) return {};
  if (const std::string first = text(attribute);
      !to_decimal(first) && !first.ends_with("nan") && !first.ends_with("inf"))
    throw InputError("the attribute {} of {} is no number; correct it", attribute, path_);
  std::size_t count = 0;
  const auto values =
      owned(NNLOD_GDAL(GDALAttributeReadAsDoubleArray)(found.get(), &count), NNLOD_GDAL(VSIFree));
  return {values.get(), values.get() + count};
}

std::shared_ptr<void> NetcdfArray::crs() const {
  return owned(NNLOD_GDAL(GDALMDArrayGetSpatialRef)(array_.get()), NNLOD_GDAL(OSRRelease));
}

NetcdfArray NetcdfArray::transposed(const std::vector<int>& order) const {
  NetcdfArray turned = *this;
  if (std::ranges::is_sorted(order)) return turned;
  turned.view_ = owned(NNLOD_GDAL(GDALMDArrayTranspose)(view_.get(), order.size(), order.data()),
                       NNLOD_GDAL(GDALMDArrayRelease));
  std::ranges::transform(order, turned.dimensions_.begin(), [&](int old) { return dimensions_[old]; });
  return turned;
}

void NetcdfArray::unpack(std::span<double> values) const {
  const auto first_or = [&](const char* attribute, double otherwise) {
    const std::vector<double> found = numbers(attribute);
    return found.empty() ? otherwise : found[0];
  };
  const double factor = first_or("scale_factor", 1), offset = first_or("add_offset", 0);
  std::vector<double> marks = numbers("missing_value");
  marks.push_back(first_or("_FillValue", default_fill(type_, factor != 1 || offset != 0)));
  std::vector<double> valid = numbers("valid_range");
  if (valid.size() != 2) valid = {first_or("valid_min", -HUGE_VAL), first_or("valid_max", HUGE_VAL)};
  const bool is_unsigned = text("_Unsigned") == "true";
  for (double& value : values) {
    if (std::ranges::any_of(marks, [&](double one) { return equals_mark(value, one); })) value = NAN;
    if (is_unsigned && value < 0)
      throw InputError(
          "a signed type stands for an unsigned one in {} (_Unsigned); save the values as floats", path_);
    const bool is_outside = (value < valid[0] && !equals_mark(value, valid[0])) ||
                            (value > valid[1] && !equals_mark(value, valid[1]));
    value = is_outside ? NAN : value * factor + offset;
  }
}

void NetcdfArray::read(const Calls& calls, Index first, std::span<double> values) const {
  const auto type =
      owned(NNLOD_GDAL(GDALExtendedDataTypeCreate)(GDT_Float64), NNLOD_GDAL(GDALExtendedDataTypeRelease));
  for_each_block(shape(), first, values, [&](const auto& start, const auto& block, std::span<double> part) {
    const std::vector<GUInt64> corner(start.begin(), start.end());
    const std::vector<std::size_t> counts(block.begin(), block.end());
    calls.require(NNLOD_GDAL(GDALMDArrayRead)(view_.get(), corner.data(), counts.data(), nullptr, nullptr,
                                              type.get(), part.data(), nullptr, 0) != 0);
  });
  try {
    unpack(values);
  } catch (const InputError& error) {
    throw InputError("{}: {}", calls.source(), error.what());
  }
}

std::vector<double> NetcdfArray::coordinates(const Calls& calls) const {
  std::vector<double> values(checked_count(shape(), max_grid_values, calls.source()));
  read(calls, 0, values);
  if (type_ != GDT_Float32 || dimensions_.size() > 1) return values;
  for (double& value : values) value = to_decimal(fmt::format("{}", static_cast<float>(value))).value_or(NAN);
  return values;
}

}  // namespace nnlod::gdal
