#pragma once

#include "domain/domain.hpp"
#include "domain/problem.hpp"
#include "schemes/sample_solver.hpp"

namespace nnlod {

/// The steady flow on all the fine cells of two-point volumes, which balances in each.
struct VolumeFlows {
  /// What a fine cell gains other than through its faces.
  struct Gain {
    enum class Kind { well, boundary, source };

    Index cell;
    Kind kind;
    /// Among `Problem::wells` or `Site::boundaries`.
    int number;
    double rate;
  };

  Box cells;
  /// Fine cells per coefficient cell and axis.
  Coord split{1, 1, 1};
  /// For each of the mesh's axes, the total flow along it through each face: on `cells` with one more along
  /// that axis.
  std::array<std::vector<double>, 3> faces = {};
  /// The saturated share of each cell's thickness; empty if all are full.
  std::vector<double> saturation = {};
  /// In any order. Those of 0 may be left out.
  std::vector<Gain> gains = {};
};

/// Fills the `quantities` and `maps` of `domain.particles` that `detail` asks for; the maps on `slices` of
/// the coefficient cells. Not collective. Throws SolveError, alike on every rank, for a particle that never
/// arrives.
void track(const Domain& domain, const Problem& problem, const VolumeFlows& flows, Detail detail,
           Range slices, Solution& solution);

}  // namespace nnlod
