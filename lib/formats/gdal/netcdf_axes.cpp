// GDAL places a variable by the coordinates of its dimensions only. FloPy and others give arrays of x and y.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "formats/gdal/netcdf_array.hpp"
#include "formats/grid_readers.hpp"
#include "text/strings.hpp"

namespace nnlod::gdal {
namespace {

bool is_among(const std::string& name, std::string_view names) {
  return std::ranges::count(split(names, ' '), name) > 0;
}

int axis_named(const std::string& name) {
  constexpr std::array names{
      "x xc nx x_proj lon longitude east easting col column ncol projection_x_coordinate grid_longitude",
      "y yc ny y_proj lat latitude north northing row nrow projection_y_coordinate grid_latitude",
      "z zc nz depth elevation height altitude layer lay nlay level model_level_number"};
  const auto* found = std::ranges::find_if(names, [&](const char* some) { return is_among(name, some); });
  return found == names.end() ? -1 : static_cast<int>(found - names.begin());
}

std::string unit_of(const NetcdfArray& array) { return array.text("units"); }

bool is_in_degrees(const NetcdfArray& array) {
  return unit_of(array).starts_with("degree") || is_among(array.name(), "lon longitude lat latitude");
}

bool is_index(const NetcdfArray& array) {
  return is_among(array.name(), "layer lay nlay level row col column") &&
         is_among(unit_of(array), " 1 - level layer");
}

/// Finds the dimension and the description of x, y and z.
class NetcdfAxes {
 public:
  NetcdfAxes(const Calls& calls, const NetcdfArray& variable, const std::vector<NetcdfArray>& others,
             GridFile& grid)
      : calls_(calls), dimensions_(variable.dimensions()), grid_(grid) {
    for (const NetcdfArray& other : others) {
      const bool fits =
          !other.dimensions().empty() && other.path() != variable.path() &&
          std::ranges::all_of(other.dimensions(), [&](auto& one) { return place_of(one) >= 0; });
      if (fits) consider(other);
    }
    for (int place = 0; place < std::ssize(dimensions_); ++place) {
      const int axis = axis_named(dimensions_[place].name);
      if (axis >= 0 && std::ranges::count(place_, place) == 0 && place_[axis] < 0) place_[axis] = place;
    }
    if (has_plan_arrays()) read_plan_arrays();
    names_axes_ = std::ranges::count(place_, -1) < 2;
    if (place_[0] < 0 && place_[1] < 0) name_last_dimensions(others);
    for (int axis = 0; axis < 3; ++axis) {
      if (place_[axis] >= 0 && !axes_[axis]) axes_[axis] = read_axis(axis);
    }
    drop_indices();
  }

  NetcdfArray describe(const NetcdfArray& variable) {
    std::vector<int> order(dimensions_.size());
    std::iota(order.begin(), order.end(), 0);
    // Other dimensions first, and then z, y and x.
    const auto rank = [&](int place) { return 3 - (std::ranges::find(place_, place) - place_.begin()); };
    if (names_axes_) std::ranges::stable_sort(order, {}, rank);
    NetcdfArray turned = variable.transposed(order);
    grid_.shape = turned.shape();
    grid_.names_axes = names_axes_;
    grid_.stores_x_slowest = !std::ranges::is_sorted(order);
    if (names_axes_) grid_.dim = static_cast<int>(3 - std::ranges::count(place_, -1));
    Index stride = 1;
    for (auto place = order.rbegin(); place != order.rend(); stride *= dimensions_[*place++].size) {
      if (rank(*place) == 0) continue;
      grid_.axes.push_back(*axes_[3 - rank(*place)]);
      grid_.axes.back().stride = stride;
    }
    return turned;
  }

 private:
  int place_of(const Dimension& dimension) const {
    const auto found = std::ranges::find(dimensions_, dimension);
    return found == dimensions_.end() ? -1 : static_cast<int>(found - dimensions_.begin());
  }

  /// Lengths are better than degrees, and these than indices. Among equals a vector is best.
  void consider(const NetcdfArray& array) {
    const int axis = coordinate_axis(array);
    const Index rank = std::ssize(array.dimensions());
    if (axis < 0 || (rank != 1 && rank != (axis == 2 ? 3 : 2))) return;
    // An array of elevations may be data, unless it says that it is a coordinate.
    if (rank == 3 && array.text("axis").empty()) return;
    if (rank == 1) place_[axis] = place_of(array.dimensions()[0]);
    const auto demerit = [&](const NetcdfArray& one) {
      const bool counts =
          is_index(one) || (one.dimensions().size() == 1 && are_indices(one.coordinates(calls_)));
      return std::tuple(counts, is_in_degrees(one), one.dimensions().size());
    };
    if (best_[axis] == nullptr || demerit(array) < demerit(*best_[axis])) best_[axis] = &array;
  }

  /// Dimensions that say nothing are y and x by their places.
  void name_last_dimensions(const std::vector<NetcdfArray>& others) {
    for (int axis = 0, place = static_cast<int>(dimensions_.size()) - 1; axis < 2 && place >= 0;
         ++axis, --place) {
      if (place == place_[2]) return;
      place_[axis] = place;
      const auto own = std::ranges::find(others, dimensions_[place].name, &NetcdfArray::name);
      const bool fits = own != others.end() && own->dimensions() == std::vector{dimensions_[place]};
      best_[axis] = fits && !is_among(own->name(), "time sample realization member") ? &*own : nullptr;
    }
  }

  bool has_plan_arrays() const {
    return best_[0] != nullptr && best_[1] != nullptr && best_[0]->dimensions().size() == 2 &&
           best_[0]->dimensions() == best_[1]->dimensions();
  }

  void read_plan_arrays() {
    const std::vector<Dimension>& plan = best_[0]->dimensions();
    const std::array values{best_[0]->coordinates(calls_), best_[1]->coordinates(calls_)};
    // Which of the arrays' two dimensions is that of x.
    const bool x_is_first = place_[0] >= 0
                                ? place_[0] == place_of(plan[0])
                                : std::abs(values[0][(plan[0].size - 1) * plan[1].size] - values[0][0]) >
                                      std::abs(values[0][plan[1].size - 1] - values[0][0]);
    const std::array<Index, 2> counts{plan[x_is_first ? 0 : 1].size, plan[x_is_first ? 1 : 0].size};
    const std::array<Index, 2> strides{x_is_first ? plan[1].size : 1, x_is_first ? 1 : plan[1].size};
    double drift = 0;
    for (int axis = 0; axis < 2; ++axis) {
      const std::vector<double>&own = values[axis], &other = values[1 - axis];
      const Index last = (counts[axis] - 1) * strides[axis];
      std::vector<double> centres;
      for (Index at = 0; at <= last; at += strides[axis])
        centres.push_back(
            own[0] + std::copysign(std::hypot(own[at] - own[0], other[at] - other[0]), own[last] - own[0]));
      place_[axis] = place_of(plan[(axis == 0) == x_is_first ? 0 : 1]);
      axes_[axis] = axis_of_centres(axis, 1, centres);
      axes_[axis]->is_inferred = true;
      axes_[axis]->in_degrees = is_in_degrees(*best_[axis]);
      if (last == 0) continue;
      // In cells: how far the other coordinate moves along this axis.
      const double cell = std::abs(centres.back() - centres.front()) / static_cast<double>(counts[axis] - 1);
      for (Index at = 0; at < std::ssize(other); ++at)
        drift = std::max(
            drift,
            std::abs(other[at] - other[at - at / strides[axis] % counts[axis] * strides[axis]]) / cell);
    }
    if (drift <= 0.05 || axes_[0]->in_degrees) return;
    const Index last = (counts[0] - 1) * strides[0];
    grid_.statements.push_back(rotation_statement(
        grid_.source, std::atan2(values[1][last] - values[1][0], values[0][last] - values[0][0])));
    for (int axis = 0; axis < 2; ++axis) axes_[axis]->has_origin = false;
  }

  /// The mean elevation of each layer, from that of each cell.
  std::vector<double> layer_centres(const NetcdfArray& elevations) {
    const std::vector<double> values = elevations.coordinates(calls_);
    const Index layers = elevations.dimensions()[0].size, size = std::ssize(values) / layers;
    std::vector<double> centres;
    double spread = 0;
    for (auto first = values.begin(); first != values.end(); first += size) {
      const auto [least, most] = std::minmax_element(first, first + size);
      centres.push_back((*least + *most) / 2);
      spread = std::max(spread, *most - *least);
    }
    if (spread * static_cast<double>(layers) > 0.01 * std::abs(centres.back() - centres.front())) {
      grid_.statements.push_back(
          {Topic::spacing,
           grid_.source + " has layers that are not level, but the mesh is a box of equal cells", 2});
    }
    return centres;
  }

  FileAxis read_axis(int axis) {
    const Dimension& dimension = dimensions_[place_[axis]];
    const NetcdfArray* coordinate = best_[axis];
    const bool is_array = coordinate != nullptr && coordinate->dimensions().size() > 1;
    if (coordinate == nullptr || coordinate->dimensions()[0] != dimension || (is_array && axis < 2))
      return {axis, 1, dimension.size, Direction::unknown};
    const std::vector<double> centres =
        is_array ? layer_centres(*coordinate) : coordinate->coordinates(calls_);
    FileAxis stated = axis_of_centres(axis, 1, centres);
    stated.in_degrees = is_in_degrees(*coordinate);
    stated.is_inferred = is_array;
    may_count_[axis] = unit_of(*coordinate).empty() && are_indices(centres);
    if (is_index(*coordinate)) make_index(stated);
    return stated;
  }

  static void make_index(FileAxis& axis) {
    axis.faces.clear();
    if (axis.direction == Direction::rising) axis.direction = Direction::unknown;
  }

  /// Coordinates 0, 1, 2 without a unit are lengths only where another axis has lengths too, and z has none
  /// then.
  void drop_indices() {
    const auto has_lengths = [&](int axis) {
      return axes_[axis] && !axes_[axis]->faces.empty() && !may_count_[axis];
    };
    const bool in_plan = has_lengths(0) || has_lengths(1);
    for (int axis = 0; axis < 3; ++axis) {
      if (may_count_[axis] && (axis == 2 || !in_plan)) make_index(*axes_[axis]);
    }
  }

  const Calls& calls_;
  std::vector<Dimension> dimensions_;
  GridFile& grid_;
  /// For x, y and z: the place among the variable's dimensions or -1, the coordinates, and what they state.
  std::array<int, 3> place_{-1, -1, -1};
  std::array<const NetcdfArray*, 3> best_{};
  std::array<std::optional<FileAxis>, 3> axes_;
  std::array<bool, 3> may_count_{};
  bool names_axes_ = false;
};

}  // namespace

int coordinate_axis(const NetcdfArray& array) {
  for (const char* attribute : {"axis", "standard_name", "_CoordinateAxisType"}) {
    if (const int axis = axis_named(array.text(attribute)); axis >= 0) return axis;
  }
  const std::string unit = unit_of(array);
  if (unit.starts_with("degree") && (unit.ends_with("east") || unit.ends_with("north")))
    return unit.ends_with("east") ? 0 : 1;
  if (array.dimensions().size() == 1 && !array.text("positive").empty()) return 2;
  // A dimension's own coordinate may have a longer name, such as x_m or utm_y.
  const std::string name = array.name();
  if (array.dimensions().size() == 1 && array.dimensions()[0].name == name && axis_named(name) < 0) {
    for (const std::string_view word : split(name, '_')) {
      if (const int axis = axis_named(std::string(word)); axis >= 0) return axis;
    }
  }
  return axis_named(name);
}

NetcdfArray read_netcdf_axes(const Calls& calls, const NetcdfArray& variable,
                             const std::vector<NetcdfArray>& others, GridFile& grid) {
  return NetcdfAxes(calls, variable, others, grid).describe(variable);
}

}  // namespace nnlod::gdal
