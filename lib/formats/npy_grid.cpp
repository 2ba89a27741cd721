#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstring>
#include <fstream>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

using Decoder = double (*)(const char*);

template <class T>
double decode(const char* bytes) {
  T value;
  std::memcpy(&value, bytes, sizeof(T));
  return static_cast<double>(value);
}

/// For a NumPy type such as "f8"; null for those that are not read.
Decoder decoder_of(std::string_view type) {
  const std::pair<std::string_view, Decoder> known[] = {
      {"f8", decode<double>},        {"f4", decode<float>},         {"i8", decode<std::int64_t>},
      {"i4", decode<std::int32_t>},  {"i2", decode<std::int16_t>},  {"i1", decode<std::int8_t>},
      {"u8", decode<std::uint64_t>}, {"u4", decode<std::uint32_t>}, {"u2", decode<std::uint16_t>},
      {"u1", decode<std::uint8_t>},  {"b1", decode<std::uint8_t>}};
  const auto* found = std::ranges::find(known, type, [](const auto& entry) { return entry.first; });
  return found == std::end(known) ? nullptr : found->second;
}

/// What follows `'key':` in the header's dictionary; empty if the key is absent.
std::string_view entry_of(std::string_view header, std::string_view key) {
  const auto colon = header.find(':', header.find(key));
  return colon == std::string_view::npos ? std::string_view() : trim(header.substr(colon + 1));
}

class NpyGrid final : public HeldGrid {
 public:
  explicit NpyGrid(const std::filesystem::path& path) : stream_(path, std::ios::binary) {
    source = path.string();
    arrangement = Arrangement::array;
    if (!stream_) throw InputError("cannot read {}: {}; check the path", source, std::strerror(errno));
    const std::string header = read_header();
    read_type(entry_of(header, "descr"));
    read_shape(entry_of(header, "shape"));
    fortran_order_ = entry_of(header, "fortran_order").starts_with("True");
    const Index stated = checked_count(shape, fortran_order_ ? max_grid_values : Index{1} << 50, source);
    start_ = stream_.tellg();
    const Index present = (stream_.seekg(0, std::ios::end).tellg() - std::streampos(start_)) / item_size_;
    if (present < stated) {
      throw InputError("{} is truncated: it has {} of its {} values; copy it again", source, present, stated);
    }
  }

  void read(Index first, std::span<double> out) override {
    if (!fortran_order_) return read_stored(first, out);
    if (values.empty()) load_in_c_order();
    HeldGrid::read(first, out);
  }
  double held_bytes() const override { return fortran_order_ ? 2 * HeldGrid::held_bytes() : 0; }

 private:
  InputError damaged() const {
    return {"{} is no NumPy array, or its header is damaged; write it with numpy.save", source};
  }

  std::string take(std::size_t size) {
    std::string bytes(size, '\0');
    if (!stream_.read(bytes.data(), std::ssize(bytes))) throw damaged();
    return bytes;
  }

  std::string read_header() {
    const std::string magic = take(8);
    if (!magic.starts_with("\x93NUMPY") || magic[6] < 1 || magic[6] > 3) throw damaged();
    std::size_t length = 0;
    int shift = 0;
    for (const unsigned char byte : take(magic[6] == 1 ? 2 : 4)) length |= std::size_t{byte} << (8 * shift++);
    if (length > 1'000'000) throw damaged();
    return take(length);
  }

  void read_type(std::string_view entry) {
    if (entry.size() < 5) throw damaged();
    decode_ = is_quote(entry[0]) && is_quote(entry[4]) ? decoder_of(entry.substr(2, 2)) : nullptr;
    if (decode_ == nullptr) {
      throw InputError("{} holds the type {}; save it as float64 or float32", source,
                       excerpt(entry.substr(0, entry.find(',')), 20));
    }
    item_size_ = entry[3] - '0';
    swapped_ = entry[1] == (std::endian::native == std::endian::little ? '>' : '<');
  }

  void read_shape(std::string_view entry) {
    const auto end = entry.find(')');
    if (!entry.starts_with('(') || end == std::string_view::npos || end > 200) throw damaged();
    for (std::string_view extent : split(entry.substr(1, end - 1), ',')) {
      // Python 2 wrote long integers so.
      if (extent.ends_with('L')) extent.remove_suffix(1);
      if (!trim(extent).empty()) shape.push_back(to_count(trim(extent)));
    }
  }

  void read_stored(Index first, std::span<double> out) {
    constexpr std::size_t block = 8192;
    std::vector<char> bytes(block * item_size_);
    stream_.seekg(start_ + first * item_size_);
    for (std::size_t done = 0; done < out.size(); done += block) {
      const Index count = static_cast<Index>(std::min(block, out.size() - done));
      if (!stream_.read(bytes.data(), count * item_size_))
        throw InputError("{} is truncated; copy it again", source);
      for (Index i = 0; i < count; ++i) {
        char* item = &bytes[i * item_size_];
        if (swapped_) std::reverse(item, item + item_size_);
        out[done + i] = decode_(item);
      }
    }
  }

  /// The samples of such a stack are interleaved, so none can be read alone.
  void load_in_c_order() {
    std::vector<double> stored(count());
    read_stored(0, stored);
    values.resize(stored.size());
    for (Index i = 0; i < std::ssize(stored); ++i) {
      Index rest = i;
      Index position = 0;
      for (const Index extent : shape) {
        position = position * extent + rest % extent;
        rest /= extent;
      }
      values[position] = stored[i];
    }
  }

  std::ifstream stream_;
  Index start_ = 0;
  Index item_size_ = 8;
  Decoder decode_ = nullptr;
  bool swapped_ = false;
  bool fortran_order_ = false;
};

}  // namespace

std::unique_ptr<GridFile> open_npy(const std::filesystem::path& path) {
  auto grid = std::make_unique<NpyGrid>(path);
  grid->is_unnamed = true;
  return grid;
}

}  // namespace nnlod
