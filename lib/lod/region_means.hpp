#pragma once

#include "lod/point_correctors.hpp"
#include "parallel/comm.hpp"
#include "schemes/sample_solver.hpp"

namespace nnlod {

/// Reads the fine solution's means over `Problem::regions` from a coarse solution, by point correctors.
class RegionMeans {
 public:
  /// Not collective. `rough_elements` hold a load that varies within a coefficient cell and is not resolved.
  /// `refine` serves away from those, from wells and from a site's cells. Throws InputError for a region that
  /// meets no active cell.
  RegionMeans(const Discretization& discretization, std::span<const RelativeProblem> problems,
              const std::vector<bool>& rough_elements, int refine, Comm team);

  /// Collective. Solves the correctors of a medium, for the same problems. The rest refers to that medium.
  void correct(const Medium& medium, std::span<const RelativeProblem> problems);

  /// Not collective. Those of a problem's regions among all.
  std::vector<std::size_t> positions(const Problem& problem) const;
  /// A region's mean is the sum of the datum, of what the problem's data cause directly, and of what the
  /// amplitudes give, which are less the datum. The second function is collective, and is for all regions.
  double direct(std::size_t region, int problem) const {
    return direct_(static_cast<Index>(region), problem);
  }
  std::vector<double> of_amplitudes(std::span<const double> amplitudes) const;

 private:
  Box nodes_;
  Comm team_;
  /// Those of all problems, each once.
  std::vector<Region> regions_;
  /// Per region: the coarse nodes and weights of the part that needs no corrector.
  std::vector<std::vector<std::pair<Index, double>>> coarse_parts_;
  /// The region of each functional that this rank corrects.
  std::vector<std::size_t> region_of_;
  std::unique_ptr<PointCorrectors> correctors_;

  /// Of the medium, per region: this rank's nodes and weights; and the team's sum for each problem.
  std::vector<std::vector<std::pair<Index, double>>> weights_;
  SmallMatrix direct_;
};

}  // namespace nnlod
