#include "field/barrier_table.hpp"

#include <algorithm>
#include <cmath>

#include "field/site_tables.hpp"

namespace nnlod {

void add_barriers(const DelimitedText& table, const Mesh& mesh, Geometry& geometry) {
  const std::vector<double> leakances =
      table.numbers(table.column(table.find("hydchr") ? "hydchr" : "leakance"));
  std::array<std::array<std::vector<double>, 3>, 2> ends;
  for (int axis = 0; axis < mesh.dim; ++axis) {
    ends[0][axis] = table.numbers(table.axis_column(axis));
    ends[1][axis] = table.numbers(table.column(fmt::format("{}2", "xyz"[axis])));
  }
  std::size_t row = 0;
  table.for_each_row([&](const Cells&, Index) {
    std::array<Coord, 2> cells{};
    for (int end = 0; end < 2; ++end) {
      Point point{};
      for (int axis = 0; axis < mesh.dim; ++axis) point[axis] = ends[end][axis][row];
      cells[end] = cell_of(point, mesh, {});
    }
    std::ranges::sort(cells);
    int axis = 0;
    while (axis < mesh.dim && cells[0] + corner_offset(1 << axis) != cells[1]) ++axis;
    if (axis == mesh.dim)
      throw InputError(
          "the two points lie in cells that share no face; give a point on each side of one face");
    const double leakance = leakances[row++];
    if (leakance < 0) {
      throw InputError("the leakance {} is negative; give a factor on the conductance in mesh.multiplier_{}",
                       leakance, "xyz"[axis]);
    }
    const Index face = geometry.cells.index(cells[0]);
    geometry.resistances[axis].resize(geometry.cells.count(), 0);
    if (std::isnormal(leakance)) {
      geometry.resistances[axis][face] += 1 / leakance;
    } else {
      geometry.multipliers[axis].resize(geometry.cells.count(), 1);
      geometry.multipliers[axis][face] = 0;
    }
  });
}

}  // namespace nnlod
