#pragma once

#include <gdal.h>
#include <ogr_srs_api.h>

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

/// GDAL's function of that name, from the library as it was loaded at run time.
#define NNLOD_GDAL(name) reinterpret_cast<decltype(&(name))>(::nnlod::gdal::function(#name))

namespace nnlod::gdal {

void* function(const char* name);

/// Around calls of GDAL for one file: loads the library, and keeps its messages off the terminal.
class Calls {
 public:
  /// Throws InputError if the library cannot be loaded.
  explicit Calls(std::string source);
  Calls(const Calls&) = delete;
  Calls& operator=(const Calls&) = delete;
  ~Calls();

  const std::string& source() const { return source_; }
  /// Throws InputError with GDAL's last message, unless the call `succeeded`.
  void require(bool succeeded) const;

 private:
  std::string source_;
};

/// Takes over a handle, which may be null.
template <class Object, class Release>
std::shared_ptr<Object> owned(Object* handle, Release release) {
  return handle == nullptr ? nullptr : std::shared_ptr<Object>(handle, release);
}

/// A list of texts as GDAL takes it. It points into `texts`.
std::vector<const char*> list_of(const std::vector<std::string>& texts);

/// The absolute path of a file on a disk. Throws InputError for anything else, such as GDAL's /vsicurl/.
std::filesystem::path local_file(const std::filesystem::path& path);

/// "EPSG:NUMBER" where the system has such a name, or else its well-known text; empty for null.
std::string crs_text(OGRSpatialReferenceH crs);

}  // namespace nnlod::gdal
