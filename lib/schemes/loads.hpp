#pragma once

#include <span>

#include "domain/discretization.hpp"
#include "domain/problem.hpp"

namespace nnlod {

/// What a load puts in: through each Neumann face, by the wells and by the source.
struct LoadTotals {
  std::array<double, 6> faces{};
  double wells = 0;
  double source = 0;

  LoadTotals& operator+=(const LoadTotals& other) {
    for (int face = 0; face < 6; ++face) faces[face] += other.faces[face];
    wells += other.wells;
    source += other.source;
    return *this;
  }
};

/// Adds the sources, wells and Neumann inflow on one element's active cells, tested with the Q1 functions of
/// `cells`. That is a subdivision of the element; with inactive cells or a source per cell, it must subdivide
/// the coefficient cells. Formulas are integrated with two Gauss points per cell and axis.
LoadTotals add_element_load(const Discretization& discretization, const Problem& problem,
                            const Coord& element, const Box& cells, std::span<double> load);

}  // namespace nnlod
