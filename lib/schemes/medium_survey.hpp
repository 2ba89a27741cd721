#pragma once

#include "domain/domain.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// What a solver needs to know of the coefficient on the active cells. The same on every rank.
struct MediumSurvey {
  static constexpr double risky_contrast = 1e12;

  /// Along each axis, up to a common factor: the geometric mean of A over the squared spacing.
  Point strength{};
  /// A power of two near the geometric mean of the medium's coefficient.
  double typical = 1;
  Jumps jumps;
  /// In 3D: those along x and y alone.
  std::optional<Jumps> jumps_in_plan;
  /// The largest coefficient over the smallest.
  double contrast = 1;
  /// At least the largest ratio of a cell's coefficient to the least one on its best path to held values.
  double prominence = 1;
  /// Of the couplings along the axes: the square of a cell's aspect ratio, if A is a scalar.
  double elongation = 1;

  /// Whether rounding may move u on an island, whose exchange with the rest is too small to show in the
  /// budget. Below these bounds the solvers keep about seven digits there.
  bool may_hide_errors() const {
    return jumps.largest * elongation > 1e9 || contrast * elongation > risky_contrast;
  }
  /// The same for multigrid, which works in differences, and iterates further where islands could hide.
  bool may_hide_errors_from_multigrid() const {
    return jumps.largest > 1e9 || prominence > 1e15 || elongation > 1e8;
  }
};

/// Collective. The ranks' `slices` of the fine nodes or cells follow each other, and each rank holds the
/// medium on `cell_slices_under` its own.
MediumSurvey survey_medium(const Domain& domain, const Medium& medium, Range slices, const Comm& team);

/// Not collective. How many times its modelled seconds a fine solve takes on a medium, of which this rank
/// holds all. It is about 1 on a lognormal field of variance 2.
double relative_solve_cost(const Domain& domain, const Medium& whole);

/// The slices of the coefficient cells that hold the fine cells from two before `slices` to one after them.
Range cell_slices_under(const Mesh& mesh, Range slices);

}  // namespace nnlod
