#include "core/error.hpp"
#include "io/durable_file.hpp"
#include "io/hdf5_handle.hpp"

namespace nnlod {
namespace {

using hdf5::check_write;
using hdf5::Handle;

constexpr Index chunk_values = 1 << 16;
/// Smaller texts fit in the object's header, which has a checksum.
constexpr std::size_t compact_text_bytes = 60000;
/// So do small arrays, which are made several times faster there than in a chunk.
constexpr Index compact_values = 1024;
/// A group lists this many members in its header, so that the statistics of a quantity need no index.
constexpr unsigned listed_links = 16, usual_links = 9, usual_name_length = 12;

/// A writer seldom returns to an object. With many small arrays, a cache that fits the processor's is
/// fastest.
void shrink_structure_cache(hid_t access) {
  H5AC_cache_config_t cache{};
  cache.version = H5AC__CURR_CACHE_CONFIG_VERSION;
  H5Pget_mdc_config(access, &cache);
  cache.min_size = cache.initial_size = 128 << 10;
  H5Pset_mdc_config(access, &cache);
}

Handle with_parent_groups() {
  Handle properties(H5Pcreate(H5P_LINK_CREATE));
  H5Pset_create_intermediate_group(properties, 1);
  return properties;
}

/// Without time stamps, equal content gives equal bytes.
Handle creation_properties(hid_t kind) {
  Handle properties(H5Pcreate(kind));
  H5Pset_obj_track_times(properties, false);
  return properties;
}

/// Fixed length, since strings of variable length lie in a heap that has no checksum.
Handle string_type(const std::string& text) {
  Handle type(H5Tcopy(H5T_C_S1));
  H5Tset_size(type, text.size() + 1);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return type;
}

/// Whole trailing axes, and an even part of the next, with about `chunk_values` in all.
std::vector<hsize_t> chunk_shape(const Shape& shape) {
  std::vector<hsize_t> chunk(shape.size());
  Index room = chunk_values;
  for (std::size_t axis = shape.size(); axis-- > 0;) {
    const Index extent = ceil_div(shape[axis], ceil_div(shape[axis], room));
    chunk[axis] = extent;
    room = std::max<Index>(room / extent, 1);
  }
  return chunk;
}

Handle create_dataset(hid_t file, const std::filesystem::path& path, const std::string& name,
                      const Shape& shape, hid_t type, hid_t properties) {
  const Handle space = hdf5::make_space(shape);
  const Handle links = with_parent_groups();
  return Handle(
      check_write(H5Dcreate2(file, name.c_str(), type, space, links, properties, H5P_DEFAULT), path));
}

}  // namespace

void Hdf5Writer::create_checked(const std::string& name, const Shape& shape, ValueType type) {
  const Handle properties = creation_properties(H5P_DATASET_CREATE);
  if (shape.empty()) {
    H5Pset_layout(properties, H5D_COMPACT);
  } else if (value_count(shape) > 0) {
    H5Pset_chunk(properties, static_cast<int>(shape.size()), chunk_shape(shape).data());
    H5Pset_fletcher32(properties);
  }
  create_dataset(id_, path_, name, shape, hdf5::native_type(type), properties);
}

hid_t Hdf5Writer::enter_group(const std::string& name) {
  if (name == group_name_) return group_;
  leave_group();
  // This also fails where a group on the way is missing.
  if (name == "/" || H5Lexists(id_, name.c_str(), H5P_DEFAULT) > 0) {
    group_ = check_write(H5Gopen2(id_, name.c_str(), H5P_DEFAULT), path_);
  } else {
    const Handle properties = creation_properties(H5P_GROUP_CREATE);
    H5Pset_link_phase_change(properties, listed_links, listed_links / 2);
    H5Pset_est_link_info(properties, usual_links, usual_name_length);
    group_ = check_write(H5Gcreate2(id_, name.c_str(), with_parent_groups(), properties, H5P_DEFAULT), path_);
  }
  group_name_ = name;
  return group_;
}

void Hdf5Writer::leave_group() {
  if (group_ >= 0) H5Gclose(std::exchange(group_, -1));
  group_name_.clear();
}

void Hdf5Writer::write_whole(const std::string& name, const Shape& shape, ValueType type, const void* values,
                             Index size) {
  if (size > compact_values || size == 0 || size != value_count(shape)) {
    create_checked(name, shape, type);
    return write_values(name, Shape(shape.size()), shape, type, values, size);
  }
  // It lasts as long as the library, which is never closed.
  static const hid_t compact = [] {
    Handle properties = creation_properties(H5P_DATASET_CREATE);
    H5Pset_layout(properties, H5D_COMPACT);
    H5Pset_dset_no_attrs_hint(properties, true);
    return properties.release();
  }();
  const std::size_t leaf = name.rfind('/') + 1;
  const hid_t group = enter_group(leaf > 1 ? name.substr(0, leaf - 1) : "/");
  const Handle dataset(check_write(H5Dcreate2(group, name.c_str() + leaf, hdf5::native_type(type),
                                              hdf5::make_space(shape), H5P_DEFAULT, compact, H5P_DEFAULT),
                                   path_));
  check_write(H5Dwrite(dataset, hdf5::native_type(type), H5S_ALL, H5S_ALL, H5P_DEFAULT, values), path_);
}

void Hdf5Writer::create_in_place(const std::string& name, const Shape& shape, ValueType type) {
  const Handle properties = creation_properties(H5P_DATASET_CREATE);
  H5Pset_alloc_time(properties, H5D_ALLOC_TIME_EARLY);
  H5Pset_fill_time(properties, H5D_FILL_TIME_NEVER);
  create_dataset(id_, path_, name, shape, hdf5::native_type(type), properties);
}

void Hdf5Writer::write_values(const std::string& name, const Shape& start, const Shape& count, ValueType type,
                              const void* values, Index size) {
  const Handle dataset(check_write(H5Dopen2(id_, name.c_str(), H5P_DEFAULT), path_));
  const Handle block = hdf5::select_block(dataset, start, count, size);
  if (!block.valid()) throw Error("{}: the values do not fit the shape of {}", path_.string(), name);
  if (size == 0) return;
  const Handle memory = hdf5::make_space(count);
  check_write(H5Dwrite(dataset, hdf5::native_type(type), memory, block, H5P_DEFAULT, values), path_);
}

void Hdf5Writer::write_text(const std::string& name, const std::string& text) {
  const Handle properties = creation_properties(H5P_DATASET_CREATE);
  if (text.size() < compact_text_bytes) H5Pset_layout(properties, H5D_COMPACT);
  const Handle type = string_type(text);
  const Handle dataset = create_dataset(id_, path_, name, {}, type, properties);
  check_write(H5Dwrite(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, text.c_str()), path_);
}

void Hdf5Writer::link(const std::string& name, const std::string& alias) {
  const Handle links = with_parent_groups();
  check_write(H5Lcreate_hard(id_, name.c_str(), id_, alias.c_str(), links, H5P_DEFAULT), path_);
}

void Hdf5Writer::set_attribute(const std::string& name, const std::string& object, hid_t type,
                               const void* value) {
  if (!has(object)) {
    const Handle links = with_parent_groups();
    const Handle properties = creation_properties(H5P_GROUP_CREATE);
    const Handle group(check_write(H5Gcreate2(id_, object.c_str(), links, properties, H5P_DEFAULT), path_));
  }
  const Handle owner(check_write(H5Oopen(id_, object.c_str(), H5P_DEFAULT), path_));
  if (has_attribute(name, object)) check_write(H5Adelete(owner, name.c_str()), path_);
  const Handle space = hdf5::make_space({});
  const Handle attribute(
      check_write(H5Acreate2(owner, name.c_str(), type, space, H5P_DEFAULT, H5P_DEFAULT), path_));
  check_write(H5Awrite(attribute, type, value), path_);
}

void Hdf5Writer::set_integer_attribute(const std::string& name, Index value, const std::string& object) {
  set_attribute(name, object, H5T_NATIVE_INT64, &value);
}

void Hdf5Writer::set_real_attribute(const std::string& name, double value, const std::string& object) {
  set_attribute(name, object, H5T_NATIVE_DOUBLE, &value);
}

void Hdf5Writer::set_text_attribute(const std::string& name, const std::string& text,
                                    const std::string& object) {
  set_attribute(name, object, string_type(text), text.c_str());
}

void write_atomically(const std::filesystem::path& path, const std::function<void(Hdf5Writer&)>& fill) {
  replace_file(path, [&](const std::filesystem::path& draft) {
    const Handle access = hdf5::file_access();
    // Without buffers a write that fails does so where its status is checked, not in a destructor.
    H5Pset_cache(access, 0, 1, 0, 1);
    H5Pset_sieve_buf_size(access, 0);
    shrink_structure_cache(access);
    const Handle creation = creation_properties(H5P_FILE_CREATE);
    Hdf5Writer file(path, check_write(H5Fcreate(draft.c_str(), H5F_ACC_TRUNC, creation, access), path));
    fill(file);
    file.leave_group();
    check_write(H5Fflush(file.id_, H5F_SCOPE_LOCAL), path);
    check_write(H5Fclose(std::exchange(file.id_, -1)), path);
  });
}

}  // namespace nnlod
