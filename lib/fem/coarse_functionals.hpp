#pragma once

#include <span>
#include <utility>
#include <vector>

#include "grid/mesh.hpp"

namespace nnlod {

/// A linear functional of the Q1 function with given values at all coarse nodes.
struct CoarseFunctional {
  /// Pairs of node and weight.
  std::vector<std::pair<Index, double>> terms;

  double operator()(std::span<const double> values) const {
    double sum = 0;
    for (const auto& [node, weight] : terms) sum += weight * values[node];
    return sum;
  }
};

/// The mean over the box from `low` to `high`, which lies in the domain. Along an axis where the two
/// are equal it is the value there, so the box may be a line or a plane.
CoarseFunctional box_average(const Mesh& mesh, const Point& low, const Point& high);

}  // namespace nnlod
