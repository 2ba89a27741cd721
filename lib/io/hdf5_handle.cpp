#include "io/hdf5_handle.hpp"

#include <csignal>

#include "core/error.hpp"

namespace nnlod::hdf5 {
namespace {

/// HDF5's clean-up, at exit or in MPI_Finalize, crashes once a file has failed to close, as on a full disk.
/// Started before MPI and told so, it registers neither. Every file here is closed by its owner.
[[maybe_unused]] const bool started_early = H5dont_atexit() >= 0 && H5open() >= 0;

bool configure_library() {
  H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  // Past a file-size limit a write should fail like any other, and not end the process.
  std::signal(SIGXFSZ, SIG_IGN);
  return true;
}

herr_t keep_first(unsigned depth, const H5E_error2_t* error, void* text) {
  if (depth == 0 && error->desc != nullptr) *static_cast<std::string*>(text) = error->desc;
  return 0;
}

}  // namespace

Handle file_access() {
  [[maybe_unused]] static const bool configured = configure_library();
  Handle access(H5Pcreate(H5P_FILE_ACCESS));
  // This format has checksums on its structure, and unlike later ones opens after a crash.
  H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18);
  // Folders are locked as a whole, and many cluster file systems refuse these locks.
  H5Pset_file_locking(access, false, true);
  return access;
}

hid_t native_type(ValueType type) {
  switch (type) {
    case ValueType::float64:
      return H5T_NATIVE_DOUBLE;
    case ValueType::float32:
      return H5T_NATIVE_FLOAT;
    case ValueType::int64:
      return H5T_NATIVE_INT64;
    case ValueType::uint64:
      return H5T_NATIVE_UINT64;
    case ValueType::uint8:
      return H5T_NATIVE_UINT8;
    case ValueType::int32:
      break;
  }
  return H5T_NATIVE_INT32;
}

Handle make_space(const Shape& shape) {
  const std::vector<hsize_t> extents(shape.begin(), shape.end());
  return Handle(shape.empty() ? H5Screate(H5S_SCALAR)
                              : H5Screate_simple(static_cast<int>(shape.size()), extents.data(), nullptr));
}

Shape shape_of(hid_t space) {
  std::vector<hsize_t> extents(std::max(H5Sget_simple_extent_ndims(space), 0));
  H5Sget_simple_extent_dims(space, extents.data(), nullptr);
  return {extents.begin(), extents.end()};
}

Handle select_block(hid_t dataset, const Shape& start, const Shape& count, Index size) {
  Handle space(H5Dget_space(dataset));
  const Shape whole = shape_of(space);
  if (start.size() != whole.size() || count.size() != whole.size() || value_count(count) != size) {
    return Handle(-1);
  }
  for (std::size_t axis = 0; axis < whole.size(); ++axis) {
    if (start[axis] < 0 || start[axis] + count[axis] > whole[axis]) return Handle(-1);
  }
  if (!whole.empty()) {
    const std::vector<hsize_t> first(start.begin(), start.end()), extents(count.begin(), count.end());
    H5Sselect_hyperslab(space, H5S_SELECT_SET, first.data(), nullptr, extents.data(), nullptr);
  }
  return space;
}

std::string last_error() {
  std::string text = "unknown HDF5 error";
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, keep_first, &text);
  const std::string marker = "error message = '";
  if (const auto at = text.find(marker); at != std::string::npos) {
    text.erase(0, at + marker.size());
    return text.substr(0, text.find('\''));
  }
  return text.substr(0, text.find('\n'));
}

hid_t check_write(hid_t status, const std::filesystem::path& path) {
  if (status >= 0) return status;
  throw Error("cannot write {}: {}; check the folder's free space and permissions, then run again",
              path.string(), last_error());
}

}  // namespace nnlod::hdf5
