#include <algorithm>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "io/file_header.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr const char* own_fields = "/log_coefficient";

bool is_own_result(const Hdf5Reader& file) {
  return file.has(own_fields) && file.has_attribute("format_version") &&
         file.has_attribute("program_version");
}

std::string chosen_dataset(const Hdf5Reader& file, const std::string& variable) {
  if (variable.empty() && is_own_result(file)) return own_fields;
  std::string wanted = variable.starts_with('/') ? variable : "/" + variable;
  if (!variable.empty() && file.has(wanted)) return wanted;
  const std::vector<std::string> all = file.arrays();
  std::vector<std::string> fitting;
  std::ranges::copy_if(all, std::back_inserter(fitting), [&](const std::string& name) {
    // Coordinate vectors and scalars often stand beside the one grid.
    if (variable.empty()) return all.size() == 1 || file.shape(name).size() > 1;
    return to_lower(name) == to_lower(wanted);
  });
  if (fitting.size() == 1) return fitting[0];
  const std::string path = file.path().string();
  if (all.empty()) throw InputError("{} holds no numeric dataset; check that it is the right file", path);
  throw InputError("{} {}; set field.variable to one of {}", path,
                   variable.empty() ? "holds several datasets" : "has no dataset " + excerpt(variable),
                   excerpt(join(all, ", "), 200));
}

class Hdf5Grid final : public GridFile {
 public:
  Hdf5Grid(const std::filesystem::path& path, const std::string& wanted) : file_(path) {
    source = path.string();
    variable = chosen_dataset(file_, wanted);
    arrangement = Arrangement::array;
    shape = file_.shape(variable);
    if (shape.empty())
      throw InputError("{}: {} is one number; choose an array with field.variable", source, variable);
    if (variable == own_fields && is_own_result(file_)) {
      holds_logarithms = true;
      // Rows beyond the committed ones are not data.
      shape[0] = std::min(shape[0], read_header(file_).samples.value_or(shape[0]));
    }
    checked_count(shape, Index{1} << 50, source);
  }

  /// A run of positions is a few blocks, each as large as its start and the rest of the run allow.
  void read(Index first, std::span<double> values) override {
    while (!values.empty()) {
      Shape start(shape.size());
      Shape block(shape.size());
      Index stride = 1;
      Index size = 1;
      for (std::size_t axis = shape.size(); axis-- > 0; stride *= shape[axis]) {
        start[axis] = first / stride % shape[axis];
        const Index most = size == stride ? std::ssize(values) / stride : 1;
        block[axis] = std::clamp<Index>(most, 1, shape[axis] - start[axis]);
        size *= block[axis];
      }
      file_.read_block(variable, start, block, values.first(size));
      first += size;
      values = values.subspan(size);
    }
  }

 private:
  Hdf5Reader file_;
};

}  // namespace

std::unique_ptr<GridFile> open_hdf5(const std::filesystem::path& path, const GridRequest& request) {
  return std::make_unique<Hdf5Grid>(path, request.variable);
}

}  // namespace nnlod
