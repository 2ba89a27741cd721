#pragma once

#include "domain/domain.hpp"
#include "domain/problem.hpp"

namespace nnlod {

/// The mesh of `fem/factor`: its cells are the `merged` blocks, and it is not refined. It keeps the elements
/// along an axis where they hold whole blocks, and otherwise has one for each block.
Mesh coarsened(Mesh mesh, int factor);

/// The same for a site. A block is active if one of its cells is, is fixed at the mean of its fixed cells,
/// and has the conductances of all its leaky ones. So what is connected and fixed stays so.
Domain coarsened(const Domain& domain, int factor);

/// A problem on that mesh, which takes formulas as finely as the fine mesh does. So it has the same total of
/// sources. Wells stay in their blocks. A formula in t, which each step reads anew, is taken on the blocks.
Problem coarsened(const Domain& domain, Problem problem, int factor);

/// The parts of those two: a boundary, and the history of `fine` for its problem on the blocks.
CellBoundary coarsened(const CellBoundary& boundary, const Box& cells, int factor);
History coarsened(const Domain& domain, const Problem& fine, const Problem& coarse, int factor);

/// The share of each block's cells that are active.
Slab active_shares(const Domain& domain, int factor);

}  // namespace nnlod
