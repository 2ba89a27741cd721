#pragma once

#include "lod/point_correctors.hpp"
#include "parallel/comm.hpp"
#include "schemes/sample_solver.hpp"

namespace nnlod {

/// Reads the fine solution's means over `Problem::regions` from a coarse solution, by point correctors.
class RegionMeans {
 public:
  /// Not collective. `rough_elements` hold a load that varies within a coefficient cell and is not resolved.
  /// Throws InputError for a region that meets no active cell.
  RegionMeans(const Discretization& discretization, std::span<const RelativeProblem> problems,
              const std::vector<bool>& rough_elements, Comm team);

  /// Collective. Sets `Solution::region_means`, for the same problems.
  void read(const Medium& medium, std::span<const RelativeProblem> problems,
            std::vector<Solution>& solutions);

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
};

}  // namespace nnlod
