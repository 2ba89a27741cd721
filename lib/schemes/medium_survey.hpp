#pragma once

#include "domain/discretization.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// What a solver needs to know of the coefficient on the active cells. The same on every rank.
struct MediumSurvey {
  /// Along each axis, up to a common factor: the geometric mean of A over the squared spacing.
  Point strength{};
  /// A power of two near the geometric mean of the medium's coefficient.
  double typical = 1;
  Jumps jumps;
};

/// Collective. The ranks' `slices` of the fine nodes or cells follow each other, and each rank holds the
/// medium on `cell_slices_under` its own.
MediumSurvey survey_medium(const Discretization& discretization, const Medium& medium, Range slices,
                           const Comm& team);

/// The slices of the coefficient cells that hold the fine cells from two before `slices` to one after them.
Range cell_slices_under(const Mesh& mesh, Range slices);

}  // namespace nnlod
