#include "formats/gdal/library.hpp"

#include <dlfcn.h>

#include <array>

#include "core/error.hpp"
#include "text/strings.hpp"

namespace nnlod::gdal {
namespace {

/// RTLD_LOCAL keeps GDAL's serial HDF5 apart from the program's parallel one.
void* library() {
  static void* const handle = dlopen(NNLOD_GDAL_FILE, RTLD_LAZY | RTLD_LOCAL);
  return handle;
}

}  // namespace

void* function(const char* name) {
  void* const found = dlsym(library(), name);
  if (found == nullptr) throw Error("{} lacks {}; build nnlod again", NNLOD_GDAL_FILE, name);
  return found;
}

Calls::Calls(std::string source) : source_(std::move(source)) {
  if (library() == nullptr) {
    throw InputError("{} is a raster, and GDAL cannot be loaded from {}; install it on this machine", source_,
                     NNLOD_GDAL_FILE);
  }
  NNLOD_GDAL(CPLPushErrorHandler)([](CPLErr, CPLErrorNum, const char*) {});
  [[maybe_unused]] static const bool registered = (NNLOD_GDAL(GDALAllRegister)(), true);
  NNLOD_GDAL(CPLErrorReset)();
}

Calls::~Calls() { reinterpret_cast<decltype(&CPLPopErrorHandler)>(dlsym(library(), "CPLPopErrorHandler"))(); }

void Calls::require(bool succeeded) const {
  if (succeeded) return;
  throw InputError("{}: GDAL fails with '{}'; check the file with gdalinfo", source_,
                   excerpt(NNLOD_GDAL(CPLGetLastErrorMsg)(), 200));
}

std::vector<const char*> list_of(const std::vector<std::string>& texts) {
  std::vector<const char*> list;
  list.reserve(texts.size() + 1);
  for (const std::string& text : texts) list.push_back(text.c_str());
  list.push_back(nullptr);
  return list;
}

std::filesystem::path local_file(const std::filesystem::path& path) {
  std::filesystem::path whole = std::filesystem::absolute(path).lexically_normal();
  std::error_code ignored;
  if (whole.string().starts_with("/vsi") || !std::filesystem::is_regular_file(whole, ignored))
    throw InputError("cannot read {}, which is no file on a disk; check the path", path.string());
  return whole;
}

std::string crs_text(OGRSpatialReferenceH crs) {
  if (crs == nullptr) return {};
  const char* authority = NNLOD_GDAL(OSRGetAuthorityName)(crs, nullptr);
  const char* code = NNLOD_GDAL(OSRGetAuthorityCode)(crs, nullptr);
  if (authority != nullptr && code != nullptr && std::string_view(authority) == "EPSG")
    return std::string("EPSG:") + code;
  char* text = nullptr;
  const std::array<const char*, 3> options{"FORMAT=WKT2", "MULTILINE=NO", nullptr};
  NNLOD_GDAL(OSRExportToWktEx)(crs, &text, options.data());
  const auto held = owned(text, NNLOD_GDAL(VSIFree));
  return held ? held.get() : "";
}

}  // namespace nnlod::gdal
