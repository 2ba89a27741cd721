#pragma once

// For the sources of this module only: other headers keep hdf5.h out.

#include <hdf5.h>

#include <utility>

#include "io/hdf5_file.hpp"

namespace nnlod::hdf5 {

/// Owns an HDF5 identifier of any kind. A failed call's negative result converts to false.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(Handle&& other) noexcept : id_(other.release()) {}
  Handle& operator=(Handle&&) = delete;
  ~Handle() {
    if (valid()) H5Idec_ref(id_);
  }

  operator hid_t() const { return id_; }
  bool valid() const { return id_ >= 0; }
  hid_t release() { return std::exchange(id_, -1); }

 private:
  hid_t id_;
};

/// The access properties of every file. The first call also silences the library's error printing.
Handle file_access();
hid_t native_type(ValueType type);
Handle make_space(const Shape& shape);
Shape shape_of(hid_t space);

/// The dataset's space with a block selected; invalid if the block does not lie inside or has not `size`
/// values.
Handle select_block(hid_t dataset, const Shape& start, const Shape& count, Index size);

/// The innermost description on the error stack, or the system's message where that names one.
std::string last_error();

/// Throws Error with the cause if `status` is negative, and returns it otherwise.
hid_t check_write(hid_t status, const std::filesystem::path& path);

}  // namespace nnlod::hdf5
