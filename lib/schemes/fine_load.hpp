#pragma once

#include "schemes/fine_boundary.hpp"

namespace nnlod {

/// Collective. One problem's data for Q1 elements. A node on several Dirichlet faces, or in several fixed
/// cells, is shared equally among them. Throws InputError if nothing fixes u, or a formula is not finite.
NodeLoad fine_load(const Domain& domain, const Problem& problem, const NodeGrid& grid,
                   const FineBoundary& boundary);

}  // namespace nnlod
