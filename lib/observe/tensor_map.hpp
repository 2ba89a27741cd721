#pragma once

#include "domain/mesh.hpp"
#include "domain/slab.hpp"

namespace nnlod {

/// A grid whose cells are `width` of the even cells `units` wide, but for a narrower last one along each
/// axis.
struct Cuts {
  /// Implicit: an even grid.
  Cuts(const Box& even) : units(even) {}
  /// Implicit: the elements of a mesh.
  Cuts(const Mesh& mesh)
      : units(mesh.has_narrow_elements() ? mesh.cells() : mesh.elements()),
        width(mesh.has_narrow_elements() ? mesh.cells_per_element : Coord{1, 1, 1}) {}

  Box units;
  Coord width{1, 1, 1};
};

/// A linear map between the nodal values on two grids of one domain, as a product of maps along the
/// axes.
class TensorMap {
 public:
  /// The values of a Q1 function on the cells `from` at the nodes of the cells `to`.
  static TensorMap interpolation(const Cuts& from, const Box& to);
  /// Its I_H on the elements `to`: the mean of their L2 projections at each node. The grids need not be
  /// nested.
  static TensorMap projection(const Box& from, const Cuts& to);

  /// `values` are those on some `slices` of the nodes; the others count as 0.
  void apply(std::span<const double> values, Range slices, std::span<double> result);

 private:
  /// One node of the result along an axis: the weights of consecutive nodes.
  struct Row {
    Index first = 0;
    std::vector<double> weights = {};
  };
  /// One axis of `Cuts`.
  struct Line {
    Index units, width;

    Index count() const { return ceil_div(units, width); }
    Index at(Index node) const { return std::min(node * width, units); }
  };

  TensorMap(const Cuts& from, const Cuts& to, Row (*row_of)(Index node, Line from, Line to));
  static Row interpolating(Index node, Line from, Line to);
  static Row projecting(Index node, Line from, Line to);

  Box from_;
  std::array<std::vector<Row>, 3> rows_;
  /// Along x a map is slowest, so that one is applied where there are fewest values.
  bool x_first_ = false;
  bool is_identity_;
  std::array<std::vector<double>, 2> scratch_;
};

}  // namespace nnlod
