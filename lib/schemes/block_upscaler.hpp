#pragma once

#include <memory>
#include <vector>

#include "schemes/permeability_bounds.hpp"
#include "solvers/multigrid/medium_traits.hpp"

namespace nnlod {

/// Solves a flow cell along each axis on blocks of the coefficient cells. One rank works alone.
class BlockUpscaler {
 public:
  /// The blocks are the elements of the domain's mesh. Of its site only the active cells count.
  BlockUpscaler(const Domain& domain, bool blends);

  /// The medium must hold the block's slices. All three are 0 if no path through cells' faces crosses the
  /// block, and NaN if it has no active cell. Throws SolveError.
  Permeabilities bounds(const Medium& medium, const Coord& block, int axis);

  /// The mean of the scalar coefficient over a block, in which inactive cells count as 0.
  double mean_coefficient(const Medium& medium, const Coord& block) const;

  /// An estimate of the memory.
  static double bytes(const Domain& domain, bool blends, const MediumTraits& medium);

 private:
  struct Solvers {
    Solvers(const Domain& block, int axis, bool blends);

    PermeabilityBounds bounds;
    FineSolver elements;
  };

  Domain domain_;
  bool blends_;
  Box cells_;
  /// Per axis, for all blocks without an inactive cell.
  std::array<std::unique_ptr<Solvers>, 3> whole_;
};

}  // namespace nnlod
