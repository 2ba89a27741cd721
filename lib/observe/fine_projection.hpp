#pragma once

#include "domain/domain.hpp"
#include "observe/interpolation.hpp"
#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// I_H u at the coarse nodes, and there the sums of the elements' weights.
struct Projected {
  std::vector<double> values, weights;
};

/// Applies I_H, as PG-LOD's `ElementProjection` defines it, to a fine function. It works axis by axis, so its
/// time and memory do not grow with the size of an element.
class FineProjection {
 public:
  FineProjection(const Domain& domain, Interpolation interpolation);

  /// Adds an element's weighted corner values and their weights to the sums at the coarse nodes.
  /// `u` is the value at its first fine node, in an array over all fine nodes.
  void add_element(const Medium& medium, const Coord& element, const double* u, std::span<double> values,
                   std::span<double> weights);

  /// Adds an element's part of the derivatives of `by_node` . I_H u: by u, which is laid out like `u`, and by
  /// ln A of all cells, on which a weighted I_H depends.
  void add_transposed(const Medium& medium, const Coord& element, const double* u, const Projected& projected,
                      std::span<const double> by_node, double* by_u, std::span<double> by_log);

 private:
  using Pair = std::array<double, 2>;
  using Corners = std::array<double, 8>;
  /// Over one fine cell along one axis, with the element's length as 1.
  struct Integrals {
    /// Of the cell's hat i times the element's hat k, at [i][k].
    std::array<Pair, 2> mixed;
    /// Of the element's hats k and l, at [k + l].
    std::array<double, 3> gram;
  };

  void take_shape(const Box& fine_cells);
  void read_density(const Medium& medium, const Coord& first_cell);
  void add_gram(const Coord& row);
  void add_moments(const Coord& row, const double* u, std::array<double, 8>& moments) const;
  void invert_gram();
  Corners corner_values(const Medium& medium, const Coord& element, const double* u);
  void transpose_gram(const Coord& row, const SmallMatrix& by_gram, std::span<double> by_density) const;
  void transpose_moments(const Coord& row, const double* u, const Corners& by_moment, double* by_u,
                         std::span<double> by_density) const;

  Domain domain_;
  Interpolation interpolation_;
  /// Of the element at hand.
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
