#pragma once

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "core/expression.hpp"
#include "domain/box.hpp"

namespace nnlod {

struct History;

/// A point source, in map coordinates; a positive rate injects.
struct Well {
  Point position{};
  double rate = 0;
  /// 0 for none. It changes no solution, and only gives the well a head.
  double radius = 0;
};

/// A box in map coordinates, or a point if its corners coincide.
struct Region {
  Point low{}, high{};

  bool operator==(const Region&) const = default;
};

/// The data of -div(A grad u) = f. The types of the faces belong to the `Domain`.
struct Problem {
  Expression source = 1.0;
  /// Per face: u on a Dirichlet face, the inflow A grad u . n on a Neumann face.
  std::array<Expression, 6> face_values{};
  std::vector<Well> wells;
  /// If not null, a value per coefficient cell that adds to `source`.
  std::shared_ptr<const std::vector<double>> cell_source = nullptr;
  /// Where the mean of u is asked for: the probes and the boxes.
  std::vector<Region> regions = {};
  /// A solver on fewer cells than these takes formulas as finely as if it had them.
  Coord resolution{1, 1, 1};
  /// If set, the cells on whose nodes `fem` takes the Dirichlet data, and with whose hats it shares a flow
  /// among the faces that meet; otherwise the fine cells.
  std::optional<Box> face_grid = {};
  /// Null if the problem is steady.
  std::shared_ptr<const History> history = nullptr;

  /// Into how many parts `resolution` cuts a cell of `grid`, along each axis.
  Coord parts(const Box& grid) const {
    Coord counts{};
    for (int axis = 0; axis < 3; ++axis) counts[axis] = (resolution[axis] - 1) / grid.extent[axis] + 1;
    return counts;
  }
};

/// Whether the problem has no formula.
inline bool is_constant(const Problem& problem) {
  return problem.source.is_constant() &&
         std::all_of(problem.face_values.begin(), problem.face_values.end(),
                     [](const Expression& value) { return value.is_constant(); });
}

}  // namespace nnlod
