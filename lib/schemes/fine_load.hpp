#pragma once

#include "schemes/fine_boundary.hpp"

namespace nnlod {

/// Collective. One problem's data for Q1 elements. A node on several Dirichlet faces, or in several fixed
/// cells, is shared equally among them. Throws InputError if a formula is not finite, or if nothing fixes u
/// and it has no storage.
NodeLoad fine_load(const Domain& domain, const Problem& problem, const NodeGrid& grid,
                   const FineBoundary& boundary, bool has_storage = false);

/// On one rank. The load of the adjoint of `by_node` . u and a weighted sum of the outlets' flows, where u
/// solves `load`.
NodeLoad adjoint_load(NodeLoad load, const NodeGrid& grid, const FineBoundary& boundary,
                      const NodeArray<double>& by_node, std::span<const double> by_outlet);

}  // namespace nnlod
