#pragma once

#include "grid/slab.hpp"
#include "grid/window.hpp"
#include "linalg/csr_matrix.hpp"

namespace nnlod {

/// A = exp(Z).
Slab coefficient_of(const Slab& log_coefficient);

/// Rows of the fine stiffness matrix among the nodes in `free`, a window of the fine nodes, which also
/// numbers them. `coefficient` holds A on the cells around the rows' nodes.
CsrMatrix assemble_stiffness(const Mesh& mesh, const Slab& coefficient, const Window& free, Range rows);

}  // namespace nnlod
