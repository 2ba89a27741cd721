#pragma once

#include <span>

#include "fem/problem.hpp"
#include "grid/mesh.hpp"

namespace nnlod {

/// Adds one element's sources, wells and Neumann inflow, tested with the Q1 functions of `cells`, a
/// subdivision of the element. Formulas are integrated with two Gauss points per cell and axis.
/// Returns the inflow through each Neumann face.
std::array<double, 6> add_element_load(const Mesh& mesh, const FaceTypes& faces, const Problem& problem,
                                       const Coord& element, const Box& cells, std::span<double> load);

}  // namespace nnlod
