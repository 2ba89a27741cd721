#pragma once

#include "solvers/linalg/csr_matrix.hpp"
#include "solvers/multigrid/stencil.hpp"

namespace nnlod {

/// The nodes that are not held, in groups that move as one. A group is a strongly connected part of a block
/// of nodes on one rank, so none reaches across a barrier. With blocks of one node, each node is its own
/// group.
class Aggregates {
 public:
  /// Collective.
  Aggregates(const StencilSystem& system, const Coord& block);

  /// This rank's groups, in a numbering of the whole team's.
  Range own() const { return own_; }

  /// This rank's rows of the system's matrix on the functions that are constant in each group.
  CsrMatrix matrix(const StencilSystem& system) const;

  /// Visits this rank's nodes that are not held, with the position of each one's group among `own()`.
  template <class Visit>
  void for_each_node(const Visit& visit) const {
    for (Index node = 0; node < nodes_; ++node) {
      if (group_[node] >= 0) visit(node, group_[node] - own_.begin);
    }
  }

 private:
  void join_within_blocks(const StencilSystem& system, const Coord& block);

  Index nodes_;
  /// By node, with the halo; -1 at held nodes.
  NodeArray<int> group_;
  Range own_;
  Index total_ = 0;
};

}  // namespace nnlod
