#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <numeric>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "core/range.hpp"

namespace nnlod {

/// The extents of an array, slowest axis first. A scalar has none.
using Shape = std::vector<Index>;

inline Index value_count(std::span<const Index> shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
}

/// The shape of an array with `rows` rows of the given shape.
inline Shape stacked(Index rows, Shape row) {
  row.insert(row.begin(), rows);
  return row;
}

/// Cuts rows of an array into blocks of about a megabyte, and visits each with room for its values.
void for_row_blocks(const Shape& shape, Range rows,
                    const std::function<void(Range, std::span<double>)>& visit);

enum class ValueType { float64, float32, int64, uint64, int32, uint8 };

template <class T>
constexpr ValueType value_type() {
  if constexpr (std::is_same_v<T, double>) {
    return ValueType::float64;
  } else if constexpr (std::is_same_v<T, float>) {
    return ValueType::float32;
  } else if constexpr (std::is_same_v<T, std::uint64_t>) {
    return ValueType::uint64;
  } else if constexpr (std::is_same_v<T, int>) {
    return ValueType::int32;
  } else if constexpr (std::is_same_v<T, std::uint8_t>) {
    return ValueType::uint8;
  } else {
    static_assert(std::is_same_v<T, Index>);
    return ValueType::int64;
  }
}

/// An HDF5 file that one rank reads. Names are paths inside the file, such as "/lod/mean"; numbers of any
/// stored type are converted. Every failure is an InputError that names the file.
class Hdf5Reader {
 public:
  explicit Hdf5Reader(std::filesystem::path path);
  Hdf5Reader(Hdf5Reader&& other) noexcept;
  Hdf5Reader& operator=(Hdf5Reader&&) = delete;
  ~Hdf5Reader();

  const std::filesystem::path& path() const { return path_; }

  bool has(const std::string& name) const;
  /// The names directly inside a group, sorted; none if the group is absent.
  std::vector<std::string> children(const std::string& group) const;
  /// The full names of all numeric datasets, or of those below a group, sorted.
  std::vector<std::string> arrays(const std::string& group = "") const;
  Shape shape(const std::string& name) const;

  template <class T>
  std::vector<T> read(const std::string& name) const {
    const Shape whole = shape(name);
    std::vector<T> values(value_count(whole));
    read_block<T>(name, Shape(whole.size()), whole, values);
    return values;
  }
  /// The block of extents `count` at `start`, which must fill `values`.
  template <class T>
  void read_block(const std::string& name, const Shape& start, const Shape& count,
                  std::span<T> values) const {
    read_values(name, start, count, value_type<T>(), values.data(), static_cast<Index>(values.size()));
  }
  /// A range of the first axis, which must fill `values`.
  template <class T>
  void read_rows(const std::string& name, Range rows, std::span<T> values) const {
    const auto [start, count] = block_of_rows(name, rows);
    read_block(name, start, count, values);
  }
  std::string read_text(const std::string& name) const;

  bool has_attribute(const std::string& name, const std::string& object = "/") const;
  Index integer_attribute(const std::string& name, const std::string& object = "/") const;
  double real_attribute(const std::string& name, const std::string& object = "/") const;
  /// All its numbers; none if it is absent or a text.
  std::vector<double> real_attributes(const std::string& name, const std::string& object) const;
  /// Per axis of an array, the dataset of its coordinates as netCDF-4 attaches it; empty where there is none.
  std::vector<std::string> dimension_scales(const std::string& name) const;
  std::string text_attribute(const std::string& name, const std::string& object = "/") const;

 protected:
  Hdf5Reader(std::filesystem::path path, std::int64_t id) : path_(std::move(path)), id_(id) {}
  std::pair<Shape, Shape> block_of_rows(const std::string& name, Range rows) const;

  std::filesystem::path path_;
  std::int64_t id_ = -1;

 private:
  void read_values(const std::string& name, const Shape& start, const Shape& count, ValueType type,
                   void* values, Index size) const;
  void read_number(const std::string& name, const std::string& object, ValueType type, void* value) const;
  std::int64_t open_dataset(const std::string& name) const;
  std::int64_t open_attribute(const std::string& name, const std::string& object) const;
};

/// A new HDF5 file that one rank fills; see `write_atomically`. Groups are made as needed.
/// Every failure to write is an Error that names the file and the cause.
class Hdf5Writer : public Hdf5Reader {
 public:
  ~Hdf5Writer() { leave_group(); }

  /// A whole array, with a checksum that every later read verifies.
  template <class T>
  void write(const std::string& name, const Shape& shape, std::span<const T> values) {
    write_whole(name, shape, value_type<T>(), values.data(), static_cast<Index>(values.size()));
  }
  template <class T>
  void write(const std::string& name, const std::vector<T>& values) {
    write<T>(name, {static_cast<Index>(values.size())}, values);
  }
  void write_text(const std::string& name, const std::string& text);

  /// An array with a checksum, for `write_rows` to fill in order.
  void create_checked(const std::string& name, const Shape& shape, ValueType type);
  /// An array with a fixed place in the file, which can later be filled without any change to the file's
  /// structure. It has no checksum.
  void create_in_place(const std::string& name, const Shape& shape, ValueType type);
  template <class T>
  void write_rows(const std::string& name, Range rows, std::span<const T> values) {
    const auto [start, count] = block_of_rows(name, rows);
    write_values(name, start, count, value_type<T>(), values.data(), static_cast<Index>(values.size()));
  }

  /// Gives an array a second name.
  void link(const std::string& name, const std::string& alias);

  /// An object that does not exist yet is made a group.
  void set_integer_attribute(const std::string& name, Index value, const std::string& object = "/");
  void set_real_attribute(const std::string& name, double value, const std::string& object = "/");
  void set_text_attribute(const std::string& name, const std::string& text, const std::string& object = "/");

 private:
  friend void write_atomically(const std::filesystem::path&, const std::function<void(Hdf5Writer&)>&);
  using Hdf5Reader::Hdf5Reader;
  void write_whole(const std::string& name, const Shape& shape, ValueType type, const void* values,
                   Index size);
  void write_values(const std::string& name, const Shape& start, const Shape& count, ValueType type,
                    const void* values, Index size);
  void set_attribute(const std::string& name, const std::string& object, std::int64_t type,
                     const void* value);
  std::int64_t enter_group(const std::string& name);
  void leave_group();

  /// The group of the last small array stays open, since the next is likely to join it.
  std::string group_name_;
  std::int64_t group_ = -1;
};

/// Not collective. Lets `fill` write a new file, which replaces `path` once it is whole and on the disk.
/// After any failure or crash, `path` is either the old file or the new one.
void write_atomically(const std::filesystem::path& path, const std::function<void(Hdf5Writer&)>& fill);

}  // namespace nnlod
