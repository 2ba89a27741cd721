#pragma once

#include <optional>

#include "domain/domain.hpp"
#include "domain/problem.hpp"

namespace nnlod {

/// The axis along which the problem is a flow cell: no sources, fixed or leaky cells, different constants on
/// two opposite faces, and no flow through the others. Only then is there an effective permeability.
std::optional<int> flow_axis(const Domain& domain, const Problem& problem);

/// How the effective permeability follows from the inflow through a flow cell's upper face.
struct FlowCell {
  int face;
  double permeability_per_inflow;
};
std::optional<FlowCell> flow_cell(const Domain& domain, const Problem& problem);

}  // namespace nnlod
