#include <array>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "core/error.hpp"
#include "io/hdf5_handle.hpp"

namespace nnlod {
namespace {

using hdf5::Handle;

constexpr std::size_t max_text_bytes = 1 << 26;

hid_t check_read(hid_t status, const std::filesystem::path& path, const std::string& name) {
  if (status >= 0) return status;
  throw InputError("{} is damaged: cannot read {} ({}); restore the file or make it again", path.string(),
                   name, hdf5::last_error());
}

/// HDF5 has no checksum on its index of chunks, and reads a chunk that a damaged index has lost as zeros.
/// The program's own arrays, whose only filter is the checksum, have all their chunks.
bool lacks_chunk(hid_t dataset, const Shape& start, const Shape& count) {
  const Handle properties(H5Dget_create_plist(dataset));
  if (H5Pget_nfilters(properties) != 1 || H5Pget_filter2(properties, 0, nullptr, nullptr, nullptr, 0, nullptr,
                                                         nullptr) != H5Z_FILTER_FLETCHER32) {
    return false;
  }
  std::vector<hsize_t> chunk(start.size()), corner(start.size());
  if (H5Pget_chunk(properties, static_cast<int>(chunk.size()), chunk.data()) < 0) return true;
  const std::function<bool(std::size_t)> lacks_from = [&](std::size_t axis) {
    if (hsize_t bytes = 0; axis == chunk.size())
      return H5Dget_chunk_storage_size(dataset, corner.data(), &bytes) < 0 || bytes == 0;
    const hsize_t end = start[axis] + count[axis];
    for (corner[axis] = start[axis] / chunk[axis] * chunk[axis]; corner[axis] < end;
         corner[axis] += chunk[axis]) {
      if (lacks_from(axis + 1)) return true;
    }
    return false;
  };
  return lacks_from(0);
}

hid_t open_file(const std::filesystem::path& path) {
  const Handle access = hdf5::file_access();
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored)) {
    throw InputError("{} is a folder; name an HDF5 file", path.string());
  }
  if (!std::ifstream(path)) throw InputError("cannot open {}: {}", path.string(), std::strerror(errno));
  const hid_t id = H5Fopen(path.c_str(), H5F_ACC_RDONLY, access);
  if (id >= 0) return id;
  const std::string cause = hdf5::last_error();
  if (cause.find("signature not found") != std::string::npos) {
    throw InputError("{} is not an HDF5 file, or its start is damaged", path.string());
  }
  throw InputError("{} is {}; copy the file again or make it again", path.string(),
                   cause.starts_with("truncated") ? "truncated" : "damaged (" + cause + ")");
}

bool is_numeric(hid_t dataset) {
  const H5T_class_t kind = H5Tget_class(Handle(H5Dget_type(dataset)));
  // h5py stores booleans as an enumeration.
  return kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM;
}

/// One string of fixed or variable length, through `read(memory type, buffer)`.
template <class Read>
std::string read_string(hid_t type, hid_t space, const std::string& where, const Read& read) {
  if (H5Tget_class(type) != H5T_STRING || H5Sget_simple_extent_npoints(space) != 1 ||
      H5Tget_size(type) > max_text_bytes) {
    throw InputError("{} is not a text", where);
  }
  if (H5Tis_variable_str(type) > 0) {
    char* characters = nullptr;
    read(type, static_cast<void*>(&characters));
    std::string text = characters == nullptr ? "" : characters;
    H5free_memory(characters);
    return text;
  }
  std::string text(H5Tget_size(type), '\0');
  read(type, text.data());
  return text.substr(0, text.find('\0'));
}

herr_t add_name(hid_t, const char* name, const H5L_info_t*, void* names) {
  static_cast<std::vector<std::string>*>(names)->emplace_back(name);
  return 0;
}

}  // namespace

void for_row_blocks(const Shape& shape, Range rows,
                    const std::function<void(Range, std::span<double>)>& visit) {
  const Index row_size = shape.empty() ? 1 : value_count(std::span(shape).subspan(1));
  const Index step = std::max<Index>((1 << 17) / std::max<Index>(row_size, 1), 1);
  std::vector<double> values(std::min(step, rows.size()) * row_size);
  for (Index row = rows.begin; row < rows.end; row += step) {
    const Range block{row, std::min(row + step, rows.end)};
    visit(block, std::span(values).first(block.size() * row_size));
  }
}

Hdf5Reader::Hdf5Reader(std::filesystem::path path) : path_(std::move(path)), id_(open_file(path_)) {}

Hdf5Reader::Hdf5Reader(Hdf5Reader&& other) noexcept
    : path_(std::move(other.path_)), id_(std::exchange(other.id_, -1)) {}

Hdf5Reader::~Hdf5Reader() {
  if (id_ >= 0) H5Fclose(id_);
}

bool Hdf5Reader::has(const std::string& name) const {
  if (name.empty()) return false;
  // The library wants every group on the way checked first.
  for (std::size_t end = 0; end != std::string::npos;) {
    const std::size_t begin = end;
    end = name.find('/', end + 1);
    if (begin > 0 && H5Iget_type(Handle(check_read(H5Oopen(id_, name.substr(0, begin).c_str(), H5P_DEFAULT),
                                                   path_, name))) != H5I_GROUP) {
      return false;
    }
    if (check_read(H5Lexists(id_, name.substr(0, end).c_str(), H5P_DEFAULT), path_, name) == 0) return false;
  }
  return true;
}

std::vector<std::string> Hdf5Reader::children(const std::string& group) const {
  std::vector<std::string> names;
  if (!has(group)) return names;
  check_read(H5Literate_by_name(id_, group.c_str(), H5_INDEX_NAME, H5_ITER_INC, nullptr, add_name, &names,
                                H5P_DEFAULT),
             path_, group);
  return names;
}

std::vector<std::string> Hdf5Reader::arrays(const std::string& group) const {
  std::vector<std::string> links, names;
  const std::string inside = group + "/";
  check_read(H5Lvisit_by_name(id_, inside.c_str(), H5_INDEX_NAME, H5_ITER_INC, add_name, &links, H5P_DEFAULT),
             path_, "its contents");
  for (const std::string& link : links) {
    const std::string name = inside + link;
    const Handle object(H5Oopen(id_, name.c_str(), H5P_DEFAULT));
    if (object.valid() && H5Iget_type(object) == H5I_DATASET && is_numeric(object)) names.push_back(name);
  }
  return names;
}

hid_t Hdf5Reader::open_dataset(const std::string& name) const {
  if (!has(name)) throw InputError("{} has no dataset {}", path_.string(), name);
  Handle object(check_read(H5Oopen(id_, name.c_str(), H5P_DEFAULT), path_, name));
  if (H5Iget_type(object) != H5I_DATASET) {
    throw InputError("{}: {} is a group; name a dataset inside it", path_.string(), name);
  }
  return object.release();
}

Shape Hdf5Reader::shape(const std::string& name) const {
  const Handle dataset(open_dataset(name));
  return hdf5::shape_of(Handle(H5Dget_space(dataset)));
}

std::pair<Shape, Shape> Hdf5Reader::block_of_rows(const std::string& name, Range rows) const {
  Shape count = shape(name);
  if (count.empty()) throw InputError("{}: {} is one number, not an array", path_.string(), name);
  Shape start(count.size());
  start[0] = rows.begin;
  count[0] = rows.size();
  return {start, count};
}

void Hdf5Reader::read_values(const std::string& name, const Shape& start, const Shape& count, ValueType type,
                             void* values, Index size) const {
  const Handle dataset(open_dataset(name));
  if (!is_numeric(dataset)) throw InputError("{}: {} does not hold numbers", path_.string(), name);
  const Handle block = hdf5::select_block(dataset, start, count, size);
  if (!block.valid()) throw InputError("{}: {} does not have the expected shape", path_.string(), name);
  if (size == 0) return;
  if (lacks_chunk(dataset, start, count)) {
    throw InputError("{} is damaged: a part of {} is missing; restore the file or make it again",
                     path_.string(), name);
  }
  const Handle memory = hdf5::make_space(count);
  check_read(H5Dread(dataset, hdf5::native_type(type), memory, block, H5P_DEFAULT, values), path_, name);
}

std::string Hdf5Reader::read_text(const std::string& name) const {
  const Handle dataset(open_dataset(name));
  return read_string(Handle(H5Dget_type(dataset)), Handle(H5Dget_space(dataset)),
                     path_.string() + ": " + name, [&](hid_t type, void* text) {
                       check_read(H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, text), path_, name);
                     });
}

bool Hdf5Reader::has_attribute(const std::string& name, const std::string& object) const {
  return has(object) &&
         check_read(H5Aexists_by_name(id_, object.c_str(), name.c_str(), H5P_DEFAULT), path_, name) > 0;
}

hid_t Hdf5Reader::open_attribute(const std::string& name, const std::string& object) const {
  if (!has_attribute(name, object)) {
    throw InputError("{} has no attribute '{}' on {}", path_.string(), name, object);
  }
  return check_read(H5Aopen_by_name(id_, object.c_str(), name.c_str(), H5P_DEFAULT, H5P_DEFAULT), path_,
                    name);
}

void Hdf5Reader::read_number(const std::string& name, const std::string& object, ValueType type,
                             void* value) const {
  const Handle attribute(open_attribute(name, object));
  if (H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) != 1) {
    throw InputError("{}: the attribute '{}' is not one number", path_.string(), name);
  }
  check_read(H5Aread(attribute, hdf5::native_type(type), value), path_, name);
}

Index Hdf5Reader::integer_attribute(const std::string& name, const std::string& object) const {
  Index value = 0;
  read_number(name, object, ValueType::int64, &value);
  return value;
}

double Hdf5Reader::real_attribute(const std::string& name, const std::string& object) const {
  double value = 0;
  read_number(name, object, ValueType::float64, &value);
  return value;
}

std::vector<double> Hdf5Reader::real_attributes(const std::string& name, const std::string& object) const {
  if (!has_attribute(name, object)) return {};
  const Handle attribute(open_attribute(name, object));
  if (H5Tget_class(Handle(H5Aget_type(attribute))) == H5T_STRING) return {};
  std::vector<double> values(
      std::max<hssize_t>(H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))), 0));
  if (!values.empty()) check_read(H5Aread(attribute, H5T_NATIVE_DOUBLE, values.data()), path_, name);
  return values;
}

std::vector<std::string> Hdf5Reader::dimension_scales(const std::string& name) const {
  std::vector<std::string> scales(shape(name).size());
  if (!has_attribute("DIMENSION_LIST", name)) return scales;
  const Handle attribute(open_attribute("DIMENSION_LIST", name));
  if (H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) != std::ssize(scales)) return scales;
  std::vector<hvl_t> lists(scales.size());
  check_read(H5Aread(attribute, Handle(H5Tvlen_create(H5T_STD_REF_OBJ)), lists.data()), path_, name);
  for (std::size_t axis = 0; axis < lists.size(); ++axis) {
    std::array<char, 1024> scale{};
    if (lists[axis].len > 0) H5Rget_name(id_, H5R_OBJECT, lists[axis].p, scale.data(), scale.size());
    H5free_memory(lists[axis].p);
    scales[axis] = scale.data();
  }
  return scales;
}

std::string Hdf5Reader::text_attribute(const std::string& name, const std::string& object) const {
  const Handle attribute(open_attribute(name, object));
  return read_string(Handle(H5Aget_type(attribute)), Handle(H5Aget_space(attribute)),
                     path_.string() + ": the attribute '" + name + "'", [&](hid_t type, void* text) {
                       check_read(H5Aread(attribute, type, text), path_, name);
                     });
}

}  // namespace nnlod
