#pragma once

#include <vector>

#include "field/correlation.hpp"

namespace nnlod {

/// Whether the cells' centres are no even grid, so that Gaussian fields come from a `LayeredGaussian`.
bool has_uneven_cells(const Mesh& mesh);

/// Where the cells of an uneven grid take a Gaussian field's values. In plan that is the nearest point of an
/// even lattice, so fine that no correlation along an axis moves by more than `tolerance`. Along z it is the
/// mean elevation of the cell's layer, so that the field follows the layers. A small grid needs no
/// lattice: its cells keep their centres in plan.
class SamplingLattice {
 public:
  static constexpr double tolerance = 0.03;

  static bool is_needed(const Box& cells) { return cells.count() > 2048; }

  SamplingLattice(const Mesh& mesh, const CorrelationShape& shape);

  /// That of the lattice, whose z counts in the mesh's unit of length.
  Correlation& correlation() { return correlation_; }
  /// The lattice's point for a column of cells.
  Coord point_of(const Coord& cell) const {
    return {static_cast<int>(points_[0][cell[0]]), static_cast<int>(points_[1][cell[1]]), 0};
  }
  const std::vector<double>& elevations() const { return elevations_; }

  /// The correlation between two cells.
  double between(const Coord& first, const Coord& second);

 private:
  Mesh lay_out(const Mesh& mesh, const CorrelationShape& shape);

  /// Of the columns and rows of cells, in steps of the lattice.
  std::array<std::vector<double>, 2> points_;
  std::vector<double> elevations_;
  Correlation correlation_;
};

}  // namespace nnlod
