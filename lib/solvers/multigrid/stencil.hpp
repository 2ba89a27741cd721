#pragma once

#include <optional>

#include "core/expression.hpp"
#include "solvers/multigrid/node_grid.hpp"

namespace nnlod {

/// A node and its neighbours are numbered x fastest, so those before `centre_of(dim)` have lower indices.
constexpr int neighbourhood_of(int dim) { return dim == 1 ? 3 : (dim == 2 ? 9 : 27); }
constexpr int centre_of(int dim) { return neighbourhood_of(dim) / 2; }
constexpr Coord neighbour_offset(int dim, int neighbour) {
  return {neighbour % 3 - 1, dim > 1 ? neighbour / 3 % 3 - 1 : 0, dim > 2 ? neighbour / 9 - 1 : 0};
}
constexpr int neighbour_at(int dim, const Coord& offset) {
  return centre_of(dim) + offset[0] + 3 * offset[1] + 9 * offset[2];
}
/// The axis along which the neighbour numbered this far from the centre lies, or -1 if it lies on none.
constexpr int axis_at_distance(int distance) {
  return distance == 1 ? 0 : (distance == 3 ? 1 : (distance == 9 ? 2 : -1));
}
/// The same, but 3 and 4 for the two diagonals of the plane across axis 1 in 3D.
constexpr int axis_or_diagonal_at(int distance) {
  return distance == 8 ? 3 : (distance == 10 ? 4 : axis_at_distance(distance));
}
/// The axes along which a neighbour is displaced, as bits.
constexpr int axes_of(const Coord& offset) {
  return (offset[0] != 0 ? 1 : 0) | (offset[1] != 0 ? 2 : 0) | (offset[2] != 0 ? 4 : 0);
}
/// Whether the cell of which a node is corner `corner` also holds its neighbour.
constexpr bool shares_cell(int corner, const Coord& offset) {
  for (int axis = 0; axis < 3; ++axis) {
    if (offset[axis] == ((corner >> axis & 1) == 1 ? 1 : -1)) return false;
  }
  return true;
}

/// A coefficient per cell times one cell matrix.
template <class T>
struct CellTerm {
  /// The slices of cells that a rank holds before the first slice of its nodes.
  static constexpr int depth = 2;

  /// By each cell's first corner, with the halo; 0 at the nodes that are no cell's first corner.
  NodeArray<T> coefficient;
  /// The cell matrix between two corners, by the axes along which they differ. The first is not read.
  std::array<T, 8> entries{};
};

/// A symmetric matrix that couples neighbouring nodes, in the form
///   (A x)_i = drain_i x_i + sum over neighbours j of coupling_ij (x_j - x_i).
/// Differences keep the digits where the couplings are large and x is nearly constant.
///
/// The couplings are sums of `terms`, or else stored. Those that would leave the box are 0, so kernels
/// need not know where a row ends.
template <class T>
struct Stencil {
  NodeGrid grid;
  std::vector<CellTerm<T>> terms{};
  /// The couplings to the neighbours with higher indices, with the halo. If `axial`, there is one per axis.
  NodeArray<T> upper{};
  bool axial = false;
  /// The row sums, with the halo; empty if all are 0.
  NodeArray<T> drain{};
  /// Whether an `axial` stencil also has the two arrays of `axis_or_diagonal_at`. Only the cycle makes such.
  bool plan_diagonals = false;

  /// The array of `upper` that has the couplings to a neighbour, or -1.
  int array_of(int neighbour) const {
    const int distance = std::abs(neighbour - centre_of(grid.dim()));
    return !axial ? distance - 1
                  : (plan_diagonals ? axis_or_diagonal_at(distance) : axis_at_distance(distance));
  }
  /// The stored couplings to a neighbour, by node; null if there are none.
  const T* stored(int neighbour) const {
    const int array = array_of(neighbour);
    if (upper.empty() || array < 0) return nullptr;
    return upper.data(array) + std::min<Index>(grid.step(neighbour_offset(grid.dim(), neighbour)), 0);
  }
};

/// The couplings of one of a rank's nodes by neighbour, with the drain at the centre.
template <int dim>
inline std::array<double, neighbourhood_of(dim)> row_in(const Stencil<double>& stencil, Index node) {
  constexpr int corners = 1 << dim, neighbours = neighbourhood_of(dim);
  std::array<double, neighbours> row{};
  for (const CellTerm<double>& term : stencil.terms) {
#pragma GCC unroll 8
    for (int c = 0; c < corners; ++c) {
      const double coefficient = term.coefficient[node - stencil.grid.step(corner_offset(c))];
#pragma GCC unroll 8
      for (int axes = 1; axes < corners; ++axes)
        row[neighbour_at(dim, corner_offset(c ^ axes) - corner_offset(c))] +=
            coefficient * term.entries[axes];
    }
  }
  if (stencil.terms.empty()) {
#pragma GCC unroll 27
    for (int n = 0; n < neighbours; ++n) {
      if (const double* couplings = stencil.stored(n)) row[n] = couplings[node];
    }
  }
  if (!stencil.drain.empty()) row[centre_of(dim)] = stencil.drain[node];
  return row;
}
/// The same in any dimension.
std::array<double, 27> row_of(const Stencil<double>& stencil, Index node);

/// Collective. out = A x - load on this rank's nodes; `load` may be null. Both vectors' margins end as 0.
void multiply(const Stencil<double>& stencil, double* x, const double* load, double* out);

/// 1 at the nodes where solutions are 0, with the halo.
using HeldNodes = NodeArray<std::uint8_t>;

/// The ratios of the coefficients of two cells that share a face.
struct Jumps {
  /// Coarse grids converge slowly, or seem to have converged, on islands that such jumps enclose.
  static constexpr double steep = 1e5;
  /// In 2D they need many more cycles where these are common.
  static constexpr double sharp = 500;

  double largest = 1;
  /// Of the faces.
  double steep_share = 0;
  /// Whether no cell is far above the typical one, so that the steep jumps are those of walls.
  bool are_walls = false;
  /// What may set an island apart in several jumps, if that is worth guarding against.
  double compound = 1;
  /// Of the faces, the steep ones included.
  double sharp_share = 0;
  /// False if every region is known to be tied to held values about as firmly as it is within itself.
  bool may_have_islands = true;
};

/// A matrix that is positive definite on the nodes that are not held, with what a solver needs to know of it.
/// Typical entries are near 1.
struct StencilSystem {
  Stencil<double> stencil;
  HeldNodes held;
  /// The typical coupling along each axis, up to a common factor.
  Point strength{1, 1, 1};
  Jumps jumps{};
  /// In 3D, if known: those along x and y alone.
  std::optional<Jumps> jumps_in_plan{};

  const NodeGrid& grid() const { return stencil.grid; }
};

}  // namespace nnlod
