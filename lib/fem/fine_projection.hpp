#pragma once

#include "grid/discretization.hpp"
#include "linalg/small_matrix.hpp"

namespace nnlod {

/// Applies the I_H that `ElementProjection` defines to a fine function. It works axis by axis, so its time
/// and memory do not grow with the size of an element.
class FineProjection {
 public:
  explicit FineProjection(const Discretization& discretization);

  /// Adds an element's weighted corner values and their weights to the sums at the coarse nodes.
  /// `u` is the value at its first fine node, in an array over all fine nodes.
  void add_element(const Medium& medium, const Coord& element, const double* u, std::span<double> values,
                   std::span<double> weights);

 private:
  using Pair = std::array<double, 2>;
  /// Over one fine cell along one axis, with the element's length as 1.
  struct Integrals {
    /// Of the cell's hat i times the element's hat k, at [i][k].
    std::array<Pair, 2> mixed;
    /// Of the element's hats k and l, at [k + l].
    std::array<double, 3> gram;
  };

  void read_density(const Medium& medium, const Coord& first_cell);
  void add_gram(const Coord& row);
  void add_moments(const Coord& row, const double* u, std::array<double, 8>& moments) const;
  void invert_gram();

  Discretization discretization_;
  Box fine_cells_;
  Box rows_;
  std::array<std::vector<Integrals>, 3> integrals_;
  /// Along the row at hand.
  std::vector<double> density_;
  SmallMatrix gram_;
  /// The inverse of the Gram matrix, and whether it is that of a density of 1.
  SmallMatrix inverse_;
  bool is_uniform_ = false;
};

}  // namespace nnlod
