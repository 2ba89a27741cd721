#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>

#include "core/error.hpp"
#include "formats/grdecl_arrays.hpp"

namespace nnlod {
namespace {

/// A point or a direction on the map.
using Vector = std::complex<double>;

/// The share of a cell by which two lengths may differ through rounding.
constexpr double tolerance = 1e-3;

/// The least and the greatest of some numbers.
struct Spread {
  double least = HUGE_VAL;
  double most = -HUGE_VAL;
  double sum = 0;
  double count = 0;

  void add(double value) {
    if (std::isnan(value)) return;
    least = std::min(least, value);
    most = std::max(most, value);
    sum += value;
    ++count;
  }
  bool is_within(double cell) const { return most - least <= tolerance * std::abs(cell); }
  /// Exact where all are equal.
  double mean() const { return least == most ? least : sum / count; }
};

class GrdeclGeometry {
 public:
  GrdeclGeometry(GrdeclArrays& arrays, GridFile& file)
      : arrays_(arrays), file_(file), n_(arrays.grid().extent) {}

  void read() {
    if (arrays_.has("COORD")) {
      read_pillars();
    } else {
      for (int axis = 0; axis < 2; ++axis) faces_[axis] = faces_from(0, widths_along(axis));
    }
    read_map_axes();
    add_plan_axes();
    read_layers();
  }

 private:
  void state_irregular(const std::string& what, int axis = -1, bool is_geometry = false) {
    file_.statements.push_back(
        {Topic::spacing, fmt::format("{} has {}, but the mesh is a box of equal cells", file_.source, what),
         axis, is_geometry});
    if (axis < 0) is_irregular_ = true;
  }

  static std::vector<double> faces_from(double first, const std::vector<Spread>& widths) {
    if (widths.empty() || !std::ranges::all_of(widths, [](const Spread& one) { return one.count > 0; }))
      return {};
    std::vector<double> faces{first};
    for (const Spread& width : widths) faces.push_back(faces.back() + width.mean());
    return faces;
  }

  /// Of the cells in each plane across the axis; empty if the file gives none.
  std::vector<Spread> widths_along(int axis) {
    const std::string name = std::string("D") + "XYZ"[axis];
    std::vector<Spread> widths(n_[axis]);
    auto next = widths.begin();
    if (arrays_.for_each_listed(name + "V", n_[axis], [&](double width) { next++->add(width); }))
      return widths;
    const std::vector<double> cells = arrays_.evaluate(name);
    if (cells.empty()) return {};
    for (const Coord cell : arrays_.grid()) widths[cell[axis]].add(cells[arrays_.grid().index(cell)]);
    if (axis < 2 && !std::ranges::all_of(widths, [](const Spread& one) { return one.is_within(one.mean()); }))
      state_irregular(fmt::format("a {} that varies across its axis", name));
    return widths;
  }

  void read_pillars() {
    const Box nodes{2, {n_[0] + 1, n_[1] + 1, 1}};
    const std::vector<double> ends = arrays_.listed("COORD", 6 * nodes.count());
    const auto pillar = [&](const Coord& node, int end) {
      const Index at = 6 * nodes.index(node) + 3L * end;
      return Vector(ends[at], ends[at + 1]);
    };
    corner_ = pillar({}, 0);
    has_corner_ = true;
    double cell = HUGE_VAL;
    for (int axis = 0; axis < 2; ++axis) {
      Coord node{};
      for (; node[axis] <= n_[axis]; ++node[axis])
        faces_[axis].push_back(std::abs(pillar(node, 0) - corner_));
      --node[axis];
      along_[axis] = (pillar(node, 0) - corner_) / faces_[axis].back();
      cell = std::min(cell, faces_[axis].back() / n_[axis]);
    }
    bool is_regular = std::abs((along_[0] * std::conj(along_[1])).real()) < tolerance;
    for (const Coord node : nodes) {
      const Vector expected = corner_ + faces_[0][node[0]] * along_[0] + faces_[1][node[1]] * along_[1];
      for (const int end : {0, 1})
        is_regular = is_regular && std::abs(pillar(node, end) - expected) <= 10 * tolerance * cell;
    }
    if (!is_regular) state_irregular("pillars that lean, or stand on no rectangular grid");
  }

  /// MAPAXES has a point on the grid's y axis, its origin, and a point on its x axis.
  void read_map_axes() {
    const std::vector<double> points = arrays_.listed("MAPAXES", 6);
    if (points.empty() || arrays_.script().is_in_map_coordinates) return;
    const Vector origin(points[2], points[3]);
    const Vector x = Vector(points[4], points[5]) - origin, y = Vector(points[0], points[1]) - origin;
    if (!(std::abs(x) > 0 && std::abs(y) > 0)) return;
    const auto turned = [&](Vector local) {
      return local.real() * x / std::abs(x) + local.imag() * y / std::abs(y);
    };
    const GrdeclScript& script = arrays_.script();
    const double to_grid_unit =
        script.map_unit > 0 && script.grid_unit > 0 ? script.map_unit / script.grid_unit : 1;
    corner_ = origin * to_grid_unit + turned(corner_);
    along_ = {turned(along_[0]), turned(along_[1])};
    has_corner_ = true;
  }

  FileAxis axis_with(int axis, std::vector<double> faces, bool has_origin) const {
    FileAxis stated{axis, arrays_.grid().index(corner_offset(1 << axis)), n_[axis]};
    if (faces.empty() || !std::isnormal(faces.back() - faces.front())) return stated;
    if (has_origin) stated.direction = faces.back() > faces.front() ? Direction::rising : Direction::falling;
    stated.is_inferred = true;
    stated.faces = std::move(faces);
    stated.has_origin = has_origin;
    // The mean size of irregular cells is a default that contradicts nothing.
    if (is_irregular_) stated.slack = HUGE_VAL;
    return stated;
  }

  void add_plan_axes() {
    const double drift = std::max(std::abs(along_[0].imag()) * n_[0], std::abs(along_[1].real()) * n_[1]);
    const bool is_turned = drift > 10 * tolerance;
    if (is_turned) file_.statements.push_back(rotation_statement(file_.source, std::arg(along_[0])));
    const bool on_map = has_corner_ && !is_turned;
    for (int axis = 0; axis < 2; ++axis) {
      const auto part = [&](Vector vector) { return axis == 0 ? vector.real() : vector.imag(); };
      std::vector<double> faces = faces_[axis];
      for (double& face : faces)
        face = on_map ? part(corner_) + std::copysign(face, part(along_[axis])) : face;
      file_.axes.push_back(axis_with(axis, std::move(faces), on_map));
    }
  }

  /// ZCORN has, for each layer, the four top corners of all cells and then the four bottom ones.
  bool read_corner_depths(std::vector<Spread>& tops, std::vector<Spread>& thicknesses) const {
    const Index plane = 4L * n_[0] * n_[1];
    std::vector<double> top;
    Index at = 0;
    return arrays_.for_each_listed("ZCORN", 2 * plane * n_[2], [&](double depth) {
      top.resize(plane);
      const Index layer = at / (2 * plane), corner = at % plane;
      at++ / plane % 2 == 0 ? tops[layer].add(top[corner] = depth)
                            : thicknesses[layer].add(depth - top[corner]);
    });
  }

  /// Whether ZCORN gives two neighbours in a layer other depths at a pillar that they share. A simulator then
  /// joins cells of different layers.
  bool has_faults(double thickness) const {
    const Box corners{3, n_ * Coord{2, 2, 2}};
    const std::vector<double> depths = arrays_.listed("ZCORN", corners.count());
    for (Index at = 0; at < std::ssize(depths); ++at) {
      const Coord corner = corners.coord(at);
      for (int axis = 0; axis < 2; ++axis) {
        const Coord next = corner + corner_offset(1 << axis);
        if (corner[axis] % 2 == 1 && corners.contains(next) &&
            std::abs(depths[corners.index(next)] - depths[at]) > 10 * tolerance * std::abs(thickness))
          return true;
      }
    }
    return false;
  }

  void read_layers() {
    std::vector<Spread> tops(n_[2]), thicknesses(n_[2]);
    if (!read_corner_depths(tops, thicknesses)) {
      thicknesses = widths_along(2);
      const std::vector<double> depths = arrays_.evaluate("TOPS");
      for (Index cell = 0; cell < std::ssize(depths); ++cell)
        tops[arrays_.grid().coord(cell)[2]].add(depths[cell]);
    }
    const bool has_depth = tops[0].count > 0;
    std::vector<double> faces = faces_from(has_depth ? tops[0].mean() : 0, thicknesses);
    if (faces.empty()) return file_.axes.push_back(axis_with(2, {}, false));
    const double cell = (faces.back() - faces.front()) / n_[2];
    if (!std::ranges::all_of(thicknesses, [&](const Spread& one) { return one.is_within(cell); }))
      state_irregular("layers whose thickness varies", -1, true);
    bool is_flat = true;
    for (int layer = 0; layer < n_[2]; ++layer) {
      tops[layer].add(faces[layer]);
      is_flat = is_flat && (!has_depth || tops[layer].is_within(10 * cell));
    }
    if (!is_flat) state_irregular("layers that dip, are faulted or lie apart", 2, !has_faults(cell));
    file_.axes.push_back(axis_with(2, std::move(faces), has_depth));
    if (!is_flat) file_.axes.back().slack = HUGE_VAL;
  }

  GrdeclArrays& arrays_;
  GridFile& file_;
  Coord n_;
  /// The plan view: the corner of the first cell, the directions of i and j, and the faces along them from 0.
  Vector corner_;
  bool has_corner_ = false;
  std::array<Vector, 2> along_{Vector(1, 0), Vector(0, 1)};
  std::array<std::vector<double>, 2> faces_;
  bool is_irregular_ = false;
};

}  // namespace

void read_grdecl_geometry(GrdeclArrays& arrays, GridFile& file) { GrdeclGeometry(arrays, file).read(); }

std::vector<double> grdecl_depths(GrdeclArrays& arrays, int side) {
  const Box& grid = arrays.grid();
  std::vector<double> depths(grid.count());
  const Box corners{3, grid.extent * Coord{2, 2, 2}};
  Index at = 0;
  const auto add_corner = [&](double depth) {
    if (const Coord corner = corners.coord(at++); corner[2] % 2 == side)
      depths[grid.index(corner / 2)] += depth / 4;
  };
  if (arrays.for_each_listed("ZCORN", corners.count(), add_corner)) return depths;

  const std::vector<double> by_layer = arrays.listed("DZV", grid.extent[2]);
  const std::vector<double> by_cell = arrays.evaluate("DZ"), tops = arrays.evaluate("TOPS");
  std::vector<double> reached(grid.slice_size());
  for (Index cell = 0; cell < grid.count(); ++cell) {
    double& depth = reached[cell % grid.slice_size()];
    if (!tops.empty() && !std::isnan(tops[cell])) depth = tops[cell];
    const double top = depth;
    depth += by_layer.empty() ? by_cell[cell] : by_layer[cell / grid.slice_size()];
    depths[cell] = side == 0 ? top : depth;
  }
  return depths;
}

}  // namespace nnlod
