#pragma once

#include "lod/point_correctors.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// The source correctors of wells and of loads that the elements do not resolve, for a source of local
/// matrices that has none of its own.
class NarrowLoads {
 public:
  /// Collective. `unresolved` has `unresolved_loads` for each problem. The source always corrects the
  /// elements that `corrected` flags. `refine` serves for all but formulas.
  NarrowLoads(const Discretization& discretization, std::span<const RelativeProblem> problems,
              const std::vector<std::vector<bool>>& unresolved, const std::vector<bool>& corrected,
              int refine, const Comm& team);

  /// These loads of a problem, tested with each hat; on every rank.
  std::span<const double> coarse_load(int problem) const {
    return std::span(coarse_loads_.values).subspan(Index{problem} * coarse_loads_.rows, coarse_loads_.rows);
  }

  /// Not collective. Adds this rank's part to the border, but on `CoarseBorder::corrected`.
  void add_to(const Medium& medium, CoarseBorder& border);

 private:
  struct Part {
    int problem;
    Index element;
    /// The load, tested with the element's hats.
    std::array<double, 8> at_corners;
  };

  Mesh mesh_;
  SmallMatrix coarse_loads_;
  /// One for each load of the correctors.
  std::vector<Part> parts_;
  std::unique_ptr<PointCorrectors> correctors_;
};

}  // namespace nnlod
