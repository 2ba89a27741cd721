#pragma once

#include "solvers/multigrid/graph_cycle.hpp"
#include "solvers/multigrid/grid_level.hpp"

namespace nnlod {

/// A coarse correction on groups of nodes that move as one. A group is a strongly connected part of a block
/// of nodes on one rank, so none reaches across a barrier. All is collective.
class AggregateCorrection {
 public:
  /// `level.inverse` holds the diagonal.
  AggregateCorrection(const GridLevel& level, const Coord& block);

  /// Subtracts from `x` the correction for this defect.
  void subtract(const float* defect, float* x);

 private:
  Index nodes_;
  /// By node, with the halo; -1 at held nodes.
  NodeArray<int> group_;
  std::optional<GraphCycle> cycle_;
};

}  // namespace nnlod
