#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "core/tallies.hpp"
#include "core/timer.hpp"
#include "domain/medium.hpp"

namespace nnlod {

/// The solution of one problem at one time. All but the slabs is the same on every rank of the team.
struct Solution {
  /// The values at all coarse nodes: u_H, or I_H u_h for the fine FEM. Like `fine`, it is NaN at nodes that
  /// no active cell touches, and has the fixed value at fixed ones.
  std::vector<double> coarse;
  /// The finite amplitudes of the hats, where `coarse` is not just that.
  std::vector<double> amplitudes;
  /// The total of A grad u . n through each face.
  std::array<double, 6> inflow{};
  /// The rest of the budget, which sums to zero: each of `Site::boundaries`, all wells, the source, and what
  /// storage releases.
  std::vector<double> boundary_inflow;
  double well_inflow = 0;
  double source_inflow = 0;
  double storage_inflow = 0;
  /// Present when the problem is a flow cell: see `flow_axis`.
  std::optional<double> effective_permeability;
  /// Its bounds, where `fem` is asked for them: see `PermeabilityDetail`.
  double permeability_upper = NAN;
  double permeability_lower = NAN;
  /// For a coarse solver: the signs of `SolutionChecks`, and the first check that failed, in words. The
  /// solution is doubtful unless that is empty.
  double localization = 0;
  double error_estimate = 0;
  double asymmetry = 0;
  std::string_view doubt;
  /// When asked for: this rank's `Comm::share` of the slices of the fine nodes.
  Slab fine;
  /// With `Detail::regions`, or from a method that was asked for `fine` and has none: the fine solution's
  /// mean over each of `Problem::regions`.
  std::vector<double> region_means;
  /// That of the fine mesh on which they are read at a well.
  int region_refine = 0;
  /// When asked for: the fine solution at all nodes of the coefficient cells.
  std::vector<double> cell_nodes;
  /// When asked for, from volumes: the mean of u on each coefficient cell, and the flow through the faces
  /// across each axis.
  Slab cell_values;
  std::array<Slab, 3> face_flows;
  /// Further results by their paths, such as "travel_time/a"; the maps are on the coefficient cells.
  std::map<std::string, double> quantities;
  std::map<std::string, Slab> maps;

  const std::vector<double>& coarse_function() const { return amplitudes.empty() ? coarse : amplitudes; }
};

inline bool any_doubtful(const std::vector<Solution>& solutions) {
  return std::any_of(solutions.begin(), solutions.end(),
                     [](const Solution& one) { return !one.doubt.empty(); });
}

/// What a solution holds beside `coarse` and the budget. These are flags.
enum class Detail {
  coarse = 0,
  fine = 1,
  /// These two spare `fem` in time the fine solution at every output.
  regions = 2,
  cell_nodes = 4,
  cell_values = 8,
  face_flows = 16,
  quantities = 32,
  maps = 64
};

constexpr Detail operator|(Detail a, Detail b) { return Detail{static_cast<int>(a) | static_cast<int>(b)}; }
/// Whether `detail` has any of the `flags`.
constexpr bool has(Detail detail, Detail flags) {
  return (static_cast<int>(detail) & static_cast<int>(flags)) != 0;
}

/// Maps a medium to solutions, on a team.
class SampleSolver {
 public:
  virtual ~SampleSolver() = default;

  /// The slices of the coefficient cells that this rank must hold.
  virtual Range needed_slices() const = 0;

  /// Collective. One solution for each of the problems that the solver was made with, and for one in
  /// time each of its outputs, time fastest.
  /// A failed solve throws SolveError on every rank of the team, and leaves the solver usable.
  virtual std::vector<Solution> solve(const Medium& medium, Detail detail) = 0;

  /// Collective, after `solve` of that medium. Lets a network compare some of its work with exact PG-LOD, if
  /// the sample's number is chosen. Returns what that adds to the team's tallies.
  virtual Tallies audit(const Medium& /*medium*/, Index /*sample*/) { return {}; }

  /// This rank's time in `solve` so far.
  virtual PhaseSeconds seconds() const = 0;

  /// What this rank has counted in `solve` so far.
  virtual Tallies tallies() const { return {}; }
};

}  // namespace nnlod
