#include "solvers/multigrid/couplings.hpp"

namespace nnlod {

CouplingSum coupling_sum(const Stencil<float>& stencil, float factor,
                         const std::function<bool(const Coord&)>& is_wanted) {
  const int dim = stencil.grid.dim();
  CouplingSum sum;
  for (const CellTerm<float>& term : stencil.terms) {
    for (int c = 0; c < 1 << dim; ++c) {
      float entries = 0;
      for (int axes = 1; axes < 1 << dim; ++axes) {
        if (is_wanted(corner_offset(c ^ axes) - corner_offset(c))) entries += term.entries[axes];
      }
      if (entries != 0)
        sum.push_back({factor * entries, term.coefficient.data() - stencil.grid.step(corner_offset(c))});
    }
  }
  for (int n = 0; stencil.terms.empty() && n < neighbourhood_of(dim); ++n) {
    if (!is_wanted(neighbour_offset(dim, n))) continue;
    if (const float* stored = stencil.stored(n)) sum.push_back({factor, stored});
  }
  return sum;
}

}  // namespace nnlod
