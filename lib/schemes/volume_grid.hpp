#pragma once

#include "schemes/node_load.hpp"

namespace nnlod {

/// The nodes of two-point volumes: one at the centre of each fine cell, and a layer on each Dirichlet face.
class VolumeGrid {
 public:
  /// Collective. Ranks own `Comm::share` of the slices of the nodes.
  VolumeGrid(const Domain& domain, const Comm& team);

  const NodeGrid& nodes() const { return nodes_; }
  const Leakage& leakage() const { return leakage_; }
  /// This rank's nodes, as slices of the fine cells; those of the faces are left out.
  Range cell_slices() const;

  /// Visits this rank's nodes with their indices and fine cells. The cell of a face's node lies outside.
  template <class Visit>
  void for_each_node(const Visit& visit) const {
    Box::Iterator position{nodes_.coord(0), nodes_.nodes().extent};
    for (Index i = 0; i < nodes_.count(); ++i, ++position) visit(i, *position - first_);
  }

  /// Whether a fine cell has an equation or a fixed value. An active one has none if no path through cells'
  /// faces joins it to a Dirichlet face, or to a fixed or leaky cell.
  bool conducts(const Coord& fine_cell) const {
    return fine_cells_.contains(fine_cell) &&
           (anchored_.empty() || anchored_[cells_.index(fine_cell / domain_.mesh.refine)]);
  }

  /// Collective. Throws InputError if nothing fixes u, a formula is not finite, or a load has no way out.
  NodeLoad load(const Problem& problem) const;

 private:
  std::optional<Index> own_node(const Coord& fine_cell) const;
  void add_held(const Problem& problem, NodeLoad& load) const;
  LoadTotals add_sources(const Problem& problem, NodeArray<double>& sources) const;
  double add_well(const Well& well, NodeArray<double>& sources) const;

  Domain domain_;
  Box cells_, fine_cells_;
  /// The node of the first cell.
  Coord first_{};
  NodeGrid nodes_;
  /// Per coefficient cell; empty if all are active.
  std::vector<bool> anchored_;
  Leakage leakage_;
};

/// The active coefficient cells that a path through cells' faces joins to one for which `is_start` holds.
std::vector<bool> joined_by_faces(const Domain& domain, const std::function<bool(const Coord&)>& is_start);

}  // namespace nnlod
