#include "formats/grid_file.hpp"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <numbers>
#include <numeric>
#include <regex>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "formats/rasters.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"
#include "text/text_file.hpp"

namespace nnlod {
namespace {

/// Whether a file without a zero byte is a raster all the same. These have no signature, or one in text.
bool is_plain_raster(const std::filesystem::path& path, std::string_view start) {
  const std::string extension = to_lower(path.extension().string());
  constexpr std::array extensions{".bil", ".bip", ".bsq", ".flt", ".gxf", ".img", ".rst", ".sdat", ".zmap"};
  if (std::ranges::count(extensions, extension) > 0) return true;
  if (!extension.empty() && extension != ".dat" && extension != ".bin" && extension != ".raw") return false;
  static const std::regex zmap_header(R"((^|\n)@[^\n]{0,200}, *GRID *,)");
  if (std::regex_search(start.begin(), start.end(), zmap_header)) return true;
  std::error_code ignored;
  return std::ranges::any_of(start,
                             [](char byte) { return (byte < ' ' || byte > '~') && !is_space(byte); }) &&
         (std::filesystem::exists(path.string() + ".hdr", ignored) ||
          std::filesystem::exists(std::filesystem::path(path).replace_extension(".hdr"), ignored));
}

/// `automatic` stands for any text.
GridFormat binary_format(const std::filesystem::path& path) {
  std::error_code ignored;
  if (std::filesystem::exists(path, ignored) && !std::filesystem::is_regular_file(path, ignored)) {
    throw InputError("{} is a folder or a pipe; name a file, or several with a pattern such as runs/*.csv",
                     path.string());
  }
  std::string start(4104, '\0');
  const auto size = std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start)).gcount();
  if (start.starts_with("\x93NUMPY")) return GridFormat::npy;
  // MATLAB puts a block of its own in front.
  for (const std::size_t offset : {0, 512, 1024, 2048, 4096}) {
    if (start.compare(offset, 8, "\x89HDF\r\n\x1A\n") == 0) return GridFormat::hdf5;
  }
  const std::string extension = to_lower(path.extension().string());
  if (extension == ".npy") return GridFormat::npy;
  if (extension == ".h5" || extension == ".hdf5") return GridFormat::hdf5;
  start.resize(size);
  return is_plain_raster(path, start) || !is_text(start) ? GridFormat::raster : GridFormat::automatic;
}

bool is_classic_netcdf(const std::filesystem::path& path) {
  std::string start(3, '\0');
  std::ifstream(path, std::ios::binary).read(start.data(), std::ssize(start));
  return start == "CDF";
}

GridFormat text_format(std::string_view text, const std::filesystem::path& path) {
  if (looks_like_text_raster(text)) return GridFormat::esri;
  if (looks_like_gslib(text) && !looks_like_modflow(text.substr(0, 5000))) return GridFormat::gslib;
  return looks_like_grdecl(text, path) ? GridFormat::grdecl : GridFormat::table;
}

/// pandas, R and spreadsheets write a mask in words.
std::string with_flags_as_digits(std::string text) {
  for (const char* word : {"True", "TRUE", "true"}) text = replaced(std::move(text), word, "1");
  for (const char* word : {"False", "FALSE", "false"}) text = replaced(std::move(text), word, "0");
  return text;
}

/// The request as a format takes it that does not mark its active cells.
GridRequest with_fallback(GridRequest request) {
  if (request.variable.empty()) request.variable = request.fallback_variable;
  return request;
}

}  // namespace

Index GridFile::count() const {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
}

void HeldGrid::read(Index first, std::span<double> out) {
  std::copy_n(values.begin() + first, out.size(), out.begin());
}

Index HeldGrid::line_of(Index position) const {
  const auto after =
      std::ranges::upper_bound(odd_lines, position, {}, [](auto entry) { return Index{entry.first}; });
  return after == odd_lines.begin() || values[position] > 0 ? 0 : after[-1].second;
}

void HeldGrid::add(double value, Index line) {
  if (std::ssize(values) == max_grid_values) {
    throw InputError("a text file may hold {} values; save a larger stack as HDF5 or .npy", max_grid_values);
  }
  note_line(value, std::ssize(values), line);
  values.push_back(value);
}

void HeldGrid::note_line(double value, Index position, Index line) {
  if (value > 0 || (!odd_lines.empty() && odd_lines.back().second == line)) return;
  odd_lines.emplace_back(position, line);
}

Index checked_count(const std::vector<Index>& extents, Index limit, const std::string& source) {
  double count = 1;
  for (const Index extent : extents) count *= static_cast<double>(std::max<Index>(extent, 0));
  if (!(count >= 1))
    throw InputError("{} has an axis without cells; check that it is the right file", source);
  if (count > static_cast<double>(limit)) {
    throw InputError("{} has {:g} cells, and the limit is {}; check its sizes, or cut out a part", source,
                     count, limit);
  }
  return static_cast<Index>(count);
}

Index to_count(std::string_view text) {
  const double value = to_decimal(text).value_or(0);
  return value >= 1 && value == std::floor(value) ? static_cast<Index>(std::min(value, 1e18)) : 0;
}

bool equals_mark(double stored, double mark) {
  return stored == mark || (std::abs(mark) < 3.5e38 && stored == static_cast<float>(mark));
}

Statement rotation_statement(const std::string& source, double radians) {
  return {Topic::rotation,
          fmt::format("{} is turned by {:.3g} degrees or sheared, but the mesh's axes are the map's", source,
                      radians * 180 / std::numbers::pi + 0.0)};
}

void for_each_block(const std::vector<Index>& shape, Index first, std::span<double> values,
                    const std::function<void(const std::vector<Index>&, const std::vector<Index>&,
                                             std::span<double>)>& visit) {
  // Each block is as large as its start and the rest of the run allow.
  while (!values.empty()) {
    std::vector<Index> start(shape.size()), block(shape.size());
    Index stride = 1;
    Index size = 1;
    for (std::size_t axis = shape.size(); axis-- > 0; stride *= shape[axis]) {
      start[axis] = first / stride % shape[axis];
      const Index most = size == stride ? std::ssize(values) / stride : 1;
      block[axis] = std::clamp<Index>(most, 1, shape[axis] - start[axis]);
      size *= block[axis];
    }
    visit(start, block, values.first(size));
    first += size;
    values = values.subspan(size);
  }
}

std::string chosen_dataset(const std::string& source, const std::string& variable,
                           const std::vector<std::string>& all, const std::vector<std::string>& grids) {
  if (all.empty()) throw InputError("{} holds no numeric dataset; check that it is the right file", source);
  if (variable.empty() && (all.size() == 1 || grids.size() == 1)) return all.size() == 1 ? all[0] : grids[0];
  std::string wanted = variable.starts_with('/') ? variable : "/" + variable;
  if (std::ranges::count(all, wanted) > 0) return wanted;
  if (std::ranges::count(all, to_lower(wanted), to_lower) == 1)
    return *std::ranges::find(all, to_lower(wanted), to_lower);
  throw InputError("{} {}; set field.variable to one of {}", source,
                   variable.empty() ? "holds several datasets" : "has no dataset " + excerpt(variable),
                   excerpt(join(grids.empty() ? all : grids, ", "), 200));
}

std::optional<Repeat> to_repeat(std::string_view word) {
  const auto star = word.find('*');
  const bool repeats = star != std::string_view::npos;
  const std::string_view number = repeats ? word.substr(star + 1) : word;
  Repeat repeat{to_decimal(number), repeats ? to_count(word.substr(0, star)) : 1};
  if (!repeat.value && to_lower(number) == "nan") repeat.value = NAN;
  if (repeat.count == 0 || !(repeat.value || (repeats && number.empty()))) return std::nullopt;
  return repeat;
}

void LineLengths::add(Index length, Index line) {
  if (lines_++ == 0) first_ = length;
  if (length != first_ && uneven_++ == 0)
    hint_ = fmt::format("line {} has {} value{}, and the first has {}", line, length, length == 1 ? "" : "s",
                        first_);
  last_ = length;
}

void LineLengths::arrange(GridFile& list) const {
  if (uneven_ == 1 && last_ < first_) return;
  if (uneven_ > 0) {
    list.uneven_lines = lines_;
  } else if (lines_ > 1 && first_ > 1) {
    list.arrangement = Arrangement::rows;
    list.shape = {lines_, first_};
  }
}

std::unique_ptr<GridFile> open_grid_file(const std::filesystem::path& path, const GridRequest& request) {
  const GridFormat evident = binary_format(path);
  const GridFormat format = request.format == GridFormat::automatic ? evident : request.format;
  if (format == GridFormat::npy) return open_npy(path);
  if (format == GridFormat::hdf5 || (format == GridFormat::raster && evident == GridFormat::hdf5))
    return open_hdf5(path, with_fallback(request));
  if (format == GridFormat::raster)
    return (is_classic_netcdf(path) ? open_netcdf : open_raster)(path, with_fallback(request));
  return parse_grid_text(read_text(path, max_text_bytes), path, request);
}

std::unique_ptr<GridFile> parse_grid_text(std::string text, const std::filesystem::path& path,
                                          const GridRequest& request) {
  const GridFormat format =
      request.format == GridFormat::automatic ? text_format(text, path) : request.format;
  if (request.is_mask && format != GridFormat::grdecl) text = with_flags_as_digits(std::move(text));
  switch (format) {
    case GridFormat::grdecl:
      return read_grdecl(std::move(text), path, request);
    case GridFormat::esri:
      return read_text_raster(std::move(text), path, request);
    case GridFormat::gslib:
      return read_gslib(std::move(text), path.string(), with_fallback(request));
    default:
      if (!looks_like_modflow(text))
        return read_delimited(std::move(text), path.string(), with_fallback(request));
      return request.wants_geometry_only && !request.wants_direction
                 ? nullptr
                 : read_modflow(text, path.string(), request);
  }
}

}  // namespace nnlod
