#pragma once

#include "schemes/fine_load.hpp"
#include "time/time_plan.hpp"

namespace nnlod {

/// A history's storage and initial state on this rank's fine nodes. The mass matrix is lumped, so that a jump
/// in the data causes no overshoot, and K + shift M costs no more than K.
struct NodeStorage {
  /// Collective. Throws InputError if a formula is not finite.
  NodeStorage(const TimePlan& plan, const NodeGrid& grid, const FineBoundary& boundary);

  /// A cell's storage is shared equally among its corners.
  std::vector<double> mass;
  /// Empty if the history starts steady. Where the state jumps at a node, its mean by the cells' storage.
  std::vector<double> initial;
  /// Per output and face: what the nodes of a Dirichlet face store while its formula rises. Empty if none has
  /// t.
  std::vector<std::array<double, 6>> face_uptake;
};

}  // namespace nnlod
