#pragma once

#include <span>
#include <utility>
#include <vector>

#include "domain/domain.hpp"
#include "schemes/sample_solver.hpp"

namespace nnlod {

/// An affine functional of the Q1 function with given values at all nodes of a grid.
struct NodalFunctional {
  /// Pairs of node and weight.
  std::vector<std::pair<Index, double>> terms;
  double constant = 0;

  double operator()(std::span<const double> values) const {
    double sum = constant;
    for (const auto& [node, weight] : terms) sum += weight * values[node];
    return sum;
  }
  /// For a functional on the coarse nodes.
  double operator()(const Solution& solution) const { return (*this)(solution.coarse_function()); }
};

/// The mean over the active part of the box from `low` to `high`, in map coordinates within the domain.
/// Along an axis where the two are equal it is the value there, so the box may be a point, a line or a plane.
/// Throws InputError if no active cell meets the box.
///
/// This one is on the nodes of `grid`: the coefficient cells, or a subdivision of them.
NodalFunctional box_average(const Domain& domain, const Box& grid, const Point& low, const Point& high);
/// This one is on the coarse nodes. In fixed cells it reads their values.
NodalFunctional box_average(const Domain& domain, const Point& low, const Point& high);

}  // namespace nnlod
