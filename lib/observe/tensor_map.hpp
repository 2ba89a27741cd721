#pragma once

#include "domain/slab.hpp"

namespace nnlod {

/// A linear map between the nodal values on two uniform grids of one domain, as a product of maps along the
/// axes.
class TensorMap {
 public:
  /// The values of a Q1 function on the cells `from` at the nodes of the cells `to`.
  static TensorMap interpolation(const Box& from, const Box& to);
  /// Its I_H on the elements `to`: the mean of their L2 projections at each node. The grids need not be
  /// nested.
  static TensorMap projection(const Box& from, const Box& to);

  /// `values` are those on some `slices` of the nodes; the others count as 0.
  void apply(std::span<const double> values, Range slices, std::span<double> result);

 private:
  /// One node of the result along an axis: the weights of consecutive nodes.
  struct Row {
    Index first = 0;
    std::vector<double> weights = {};
  };
  TensorMap(const Box& from, const Box& to, Row (*row_of)(Index node, Index cells_from, Index cells_to));
  static Row interpolating(Index node, Index cells_from, Index cells_to);
  static Row projecting(Index node, Index cells_from, Index cells_to);

  Box from_;
  std::array<std::vector<Row>, 3> rows_;
  /// Along x a map is slowest, so that one is applied where there are fewest values.
  bool x_first_;
  std::array<std::vector<double>, 2> scratch_;
};

}  // namespace nnlod
