#pragma once

#include <memory>
#include <vector>

#include "schemes/fine_solver.hpp"
#include "schemes/two_point.hpp"

namespace nnlod {

/// Of an effective permeability: by Q1 elements, and by two-point finite volumes.
struct PermeabilityBounds {
  double upper = 0;
  double lower = 0;
};

/// Solves a flow cell along each axis on blocks of the coefficient cells. One rank works alone.
class BlockUpscaler {
 public:
  /// The blocks are the elements of the domain's mesh. Of its site only the active cells count.
  explicit BlockUpscaler(const Domain& domain);

  /// The medium must hold the block's slices. Both bounds are 0 if no path through cells' faces crosses the
  /// block, and NaN if it has no active cell. Throws SolveError.
  PermeabilityBounds bounds(const Medium& medium, const Coord& block, int axis);

  /// The mean of the scalar coefficient over a block, in which inactive cells count as 0.
  double mean_coefficient(const Medium& medium, const Coord& block) const;

  /// An estimate of the memory.
  static double bytes(const Domain& domain, bool is_tensor);

 private:
  struct Solvers {
    Solvers(const Domain& block, int axis);

    TwoPointFlowCell two_point;
    FineSolver elements;
  };

  Domain domain_;
  Box cells_;
  /// Per axis, for all blocks without an inactive cell.
  std::array<std::unique_ptr<Solvers>, 3> whole_;
};

}  // namespace nnlod
