#pragma once

#include <span>

#include "lod/discretization.hpp"
#include "solvers/linalg/small_matrix.hpp"

namespace nnlod {

/// The fine mesh inside one coarse element. It is the same for all but the narrow ones.
struct FineElement {
  /// The first element is always whole.
  explicit FineElement(const Discretization& discretization, const Coord& element = {});

  struct Cell {
    int first_node;
    /// The coefficient cell that it lies in.
    int coefficient;
  };

  Mesh mesh;
  int corners;
  Box coefficient_cells;
  Box fine_cells;
  Box nodes;
  std::vector<Cell> cells;
  /// The nodes of a cell, relative to its first.
  std::array<int, 8> corner_node{};
  /// Of one fine cell, with the anisotropy. The mass is relative to the element's volume.
  SmallMatrix stiffness;
  SmallMatrix mass;
  /// The coarse hats at the nodes.
  SmallMatrix hats;

  /// `matrix` times the coarse hats at a cell's corners: one column per hat.
  void times_hats(const SmallMatrix& matrix, const Cell& cell, SmallMatrix& product) const;

  /// A = exp(Z) on the coefficient cells of an element.
  void read_coefficient(const Medium& medium, const Coord& element, std::span<double> a) const;

  /// Adds to `u` the coarse function with these values at all coarse nodes.
  void add_coarse_function(const Coord& element, std::span<const double> coarse, double* u) const;

  /// Adds `u` to the fine nodes, divided by the number of elements at each: a function that is
  /// continuous is whole once every element has added its part.
  void add_to_fine_nodes(const Coord& element, const double* u, Slab& fine) const;
};

}  // namespace nnlod
