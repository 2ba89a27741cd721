#pragma once

#include <span>

#include "domain/slab.hpp"
#include "surrogate/network/boundary.hpp"

/// What a sample does for every cell or entry around the network's products, on the widest vectors.
namespace nnlod {

/// Sums of Z over cells, and over the jumps from those cells to the ones before them.
struct CellSums {
  double cells = 0;
  double values = 0;
  double squares = 0;
  /// Along each axis.
  std::array<double, 3> jumps{}, jump_squares{}, jump_fourths{};

  void operator+=(const CellSums& other) {
    cells += other.cells;
    values += other.values;
    squares += other.squares;
    for (int axis = 0; axis < 3; ++axis) {
      jumps[axis] += other.jumps[axis];
      jump_squares[axis] += other.jump_squares[axis];
      jump_fourths[axis] += other.jump_fourths[axis];
    }
  }
};

/// Over a box of cells. The field must also hold the slice before it, if there is one.
CellSums cell_sums(const Slab& field, const Coord& first_cell, const Coord& cells);

/// The differences of fixed pairs of entries of an array.
class PairDifferences {
 public:
  /// Consecutive pairs whose first entries lie within one vector, and whose second entries do.
  struct Group {
    std::array<int, 2> first;
    int count;
    std::array<std::array<int, 16>, 2> lanes;
  };

  explicit PairDifferences(std::vector<std::array<int, 2>> pairs);

  Index size() const { return std::ssize(pairs_); }
  /// Puts the differences at `first_output`, which is beyond the pairs' entries.
  void append(float* values, Index first_output) const;

 private:
  std::vector<std::array<int, 2>> pairs_;
  /// Empty where they would be too small to pay.
  std::vector<Group> groups_;
};

/// Sets `row` to `mask.project` of factor * (base + gain * values). `base` may be null.
void finish_local_matrix(const NodeMask& mask, const float* base, float gain, const float* values,
                         double factor, double* row);

}  // namespace nnlod
