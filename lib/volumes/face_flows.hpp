#pragma once

#include "schemes/particle_tracking.hpp"
#include "volumes/balance.hpp"

namespace nnlod {

// These are for a balance that has been evaluated, on volumes that are not merged.

/// The faces of some cells across an axis.
inline Box faces_across(Box cells, int axis) {
  ++cells.extent[axis];
  return cells;
}

/// Collective. The flow along an axis through each face across it, of the coefficient cells; the same on all
/// ranks.
void find_face_flows(const Balance& balance, int axis, std::span<double> flows);

/// On one rank: what particles move through.
VolumeFlows volume_flows(const Balance& balance);

}  // namespace nnlod
