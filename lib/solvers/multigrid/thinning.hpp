#pragma once

#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// How a grid of the cycle comes from the one before it: by dropping nodes along one axis, never two in a
/// row.
struct Thinning {
  int axis = 0;
  /// Sweeps are made only on some grids. The others are steps between those.
  bool smoothed = true;
  /// The positions that stay. If the last node is dropped from more than two, a node beyond the box follows,
  /// which is held and stands in for it where it is held too.
  std::vector<int> kept{};

  bool operator==(const Thinning&) const = default;

  /// Collective.
  NodeGrid applied_to(const NodeGrid& fine) const;
};

/// Per axis and position along it: the typical coupling along that axis, up to a common factor. An axis
/// without any is never thinned.
using AxisStrengths = std::array<std::vector<double>, 3>;

AxisStrengths even_strengths(const Box& nodes, const Point& strength);

/// Collective. Replaces those of the first and the last axis by what an `axial` stencil shows: a narrow
/// column of cells is strongly coupled across.
void survey_strengths(const Stencil<float>& stencil, AxisStrengths& strengths);

/// Down to one node. Sweeps smooth the error only along the strongest couplings, so those nodes go first,
/// which evens out flat cells, anisotropy and uneven spacing.
std::vector<Thinning> plan_thinning(AxisStrengths strengths);

}  // namespace nnlod
