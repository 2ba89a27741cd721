#pragma once

#include "io/hdf5_file.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// A part of a per-sample array: ranges of its first axis and, if it has one, its second.
struct RowBlock {
  Range rows;
  Range slices;
};

/// An existing file whose in-place arrays all ranks fill together, through MPI-IO. Its structure never
/// changes, so a crash at any moment leaves it readable. Every member function is collective.
/// A write that fails may throw on one rank alone, which must then end the job.
class Hdf5Update {
 public:
  Hdf5Update(const Comm& comm, std::filesystem::path path);
  Hdf5Update(const Hdf5Update&) = delete;
  Hdf5Update& operator=(const Hdf5Update&) = delete;
  ~Hdf5Update();

  /// Each rank gives its blocks in ascending order of rows, perhaps none, and their values in that order.
  template <class T>
  void write(const std::string& name, std::span<const RowBlock> blocks, const T* values) {
    write_values(name, blocks, value_type<T>(), values);
  }

  /// Forces the data to the disk, and only then raises the root attribute `samples`, over the rows that read
  /// back with their checksums. Throws Error on all ranks if those are not all.
  void commit(Index samples);

 private:
  void write_values(const std::string& name, std::span<const RowBlock> blocks, ValueType type,
                    const void* values);

  Comm comm_;
  std::filesystem::path path_;
  std::int64_t id_ = -1;
  /// The descriptor of the folder, if the file was opened through it.
  int folder_ = -1;
  Index committed_ = 0;
};

}  // namespace nnlod
