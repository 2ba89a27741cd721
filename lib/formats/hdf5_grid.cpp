#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "formats/grid_readers.hpp"
#include "io/sample_checksums.hpp"
#include "store/file_header.hpp"
#include "text/numbers.hpp"
#include "text/strings.hpp"

namespace nnlod {
namespace {

constexpr const char* own_fields = "/log_coefficient";

bool is_own_file(const Hdf5Reader& file) {
  return file.has_attribute("format_version") && file.has_attribute("program_version");
}

bool is_own_result(const Hdf5Reader& file) { return file.has(own_fields) && is_own_file(file); }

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

/// From stored numbers to values, by the attributes of netCDF's CF conventions.
class Packing {
 public:
  Packing(const Hdf5Reader& file, const std::string& name) {
    const auto numbers = [&](const char* attribute) {
      std::vector<double> found = file.real_attributes(attribute, name);
      if (!found.empty() || !file.has_attribute(attribute, name)) return found;
      const auto number = to_decimal(trim(file.text_attribute(attribute, name)));
      if (number) return std::vector{*number};
      throw InputError("{}: the attribute {} of {} is no number; correct it", file.path().string(), attribute,
                       name);
    };
    for (const double factor : numbers("scale_factor")) factor_ = factor;
    for (const double offset : numbers("add_offset")) offset_ = offset;
    marks_ = numbers("_FillValue");
    // What netCDF leaves in the 16-bit cells that were never written.
    if (marks_.empty() && (factor_ != 1 || offset_ != 0)) marks_ = {-32767};
    for (const double mark : numbers("missing_value")) marks_.push_back(mark);
    for (const double least : numbers("valid_min")) valid_[0] = least;
    for (const double most : numbers("valid_max")) valid_[1] = most;
    if (const auto range = numbers("valid_range"); range.size() == 2) valid_ = {range[0], range[1]};
    is_unsigned_ =
        file.has_attribute("_Unsigned", name) && to_lower(file.text_attribute("_Unsigned", name)) == "true";
  }

  double operator()(double stored) const {
    // A mark may be given in another precision than the values.
    const auto is_mark = [&](double mark) {
      return stored == mark || (std::abs(mark) < 3.5e38 && stored == static_cast<float>(mark));
    };
    if (std::ranges::any_of(marks_, is_mark)) return NAN;
    if (is_unsigned_ && stored < 0)
      throw InputError("a signed type stands for an unsigned one (_Unsigned); save the values as floats");
    return stored < valid_[0] || stored > valid_[1] ? NAN : stored * factor_ + offset_;
  }

 private:
  double factor_ = 1;
  double offset_ = 0;
  std::vector<double> marks_;
  std::array<double, 2> valid_{-HUGE_VAL, HUGE_VAL};
  bool is_unsigned_ = false;
};

/// 'x', 'y' or 'z' for the coordinates with this path, by its attribute `axis` or its name; or else 0.
char axis_of(const Hdf5Reader& file, const std::string& scale) {
  const std::string name = to_lower(file.has_attribute("axis", scale) ? file.text_attribute("axis", scale)
                                                                      : scale.substr(scale.rfind('/') + 1));
  for (const std::string_view names : {"x lon longitude easting col column", "y lat latitude northing row",
                                       "z depth elevation height layer level"}) {
    if (std::ranges::count(split(names, ' '), name) > 0) return names[0];
  }
  return 0;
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
    holds_logarithms =
        is_own_result(file_) && (variable == own_fields || variable.starts_with("/log_tensor/"));
    if (holds_logarithms && variable == own_fields && file_.has("/log_tensor")) {
      warnings.push_back(fmt::format(
          "{} holds a tensor, whose mean is read; field.tensor = log_tensor/x log_tensor/y, and so "
          "on, reads it whole",
          source));
    }
    has_checksums_ = is_own_file(file_) && file_.has(checksums_of(variable));
    // Rows beyond the committed ones are not data.
    if (has_checksums_ || holds_logarithms)
      shape[0] = std::min(shape[0], read_header(file_).samples.value_or(shape[0]));
    checked_count(shape, Index{1} << 50, source);
    packing_.emplace(file_, variable);
    read_axes();
  }

  void read(Index first, std::span<double> values) override {
    has_checksums_ ? read_checked(first, values) : read_blocks(first, values);
    try {
      std::ranges::transform(values, values.begin(), std::cref(*packing_));
    } catch (const InputError& error) {
      throw InputError("{}: {}: {}", source, variable, error.what());
    }
  }

 private:
  void read_axes() {
    const std::vector<std::string> scales = file_.dimension_scales(variable);
    std::string order;
    Index stride = count();
    for (std::size_t axis = 0; axis < shape.size(); ++axis) {
      stride /= shape[axis];
      if (scales[axis].empty() || shape[axis] == 1) continue;
      if (const char name = axis_of(file_, scales[axis])) order += name;
      if (file_.shape(scales[axis]) == Shape{shape[axis]} && shape[axis] <= max_grid_values)
        add_axis(scales[axis], stride);
    }
    x_slowest = order.size() > 1 && std::ranges::is_sorted(order);
    if (x_slowest || std::ranges::is_sorted(order, std::greater())) return;
    throw InputError("{}: the axes of {} are in the order {}; save it with z, y, x or with x, y, z", source,
                     variable, order);
  }

  void add_axis(const std::string& scale, Index stride) {
    std::vector<double> centres = file_.read<double>(scale);
    std::ranges::transform(centres, centres.begin(), Packing(file_, scale));
    const double step = (centres.back() - centres.front()) / static_cast<double>(centres.size() - 1);
    // A dimension without coordinates is all zeros.
    if (!(std::abs(step) > 0)) return;
    // Some files give the cells' corners in place of their centres.
    axes.push_back({stride, std::ssize(centres), centres.front() - step / 2, step, 0.51});
    const auto is_uneven = [&](double a, double b) { return std::abs(b - a - step) > 0.05 * std::abs(step); };
    if (axis_of(file_, scale) == 0 || std::ranges::adjacent_find(centres, is_uneven) == centres.end()) return;
    warnings.push_back(
        fmt::format("the coordinates {} in {} are not evenly spaced, but the mesh's cells are; "
                    "interpolate the values to an even grid",
                    excerpt(scale), source));
  }

  /// A checksum covers a whole sample.
  void read_checked(Index first, std::span<double> values) const {
    const Index size = count() / shape[0];
    const Range rows{first / size, ceil_div(first + std::ssize(values), size)};
    std::vector<double> samples(rows.size() * size);
    read_checked_samples(file_, variable, rows, samples);
    std::copy_n(samples.begin() + first % size, values.size(), values.begin());
  }

  /// A run of positions is a few blocks, each as large as its start and the rest of the run allow.
  void read_blocks(Index first, std::span<double> values) const {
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

  Hdf5Reader file_;
  std::optional<Packing> packing_;
  bool has_checksums_ = false;
};

}  // namespace

std::unique_ptr<GridFile> open_hdf5(const std::filesystem::path& path, const GridRequest& request) {
  return std::make_unique<Hdf5Grid>(path, request.variable);
}

}  // namespace nnlod
