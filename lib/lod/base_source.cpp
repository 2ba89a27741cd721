#include "lod/base_source.hpp"

#include "lod/exact_source.hpp"

namespace nnlod {

Discretization base_discretization(const Discretization& discretization) {
  Discretization base = discretization;
  const Coord& cells = base.mesh.cells_per_element;
  base.mesh.refine = *std::min_element(cells.begin(), cells.begin() + base.mesh.dim) == 1 ? 2 : 1;
  return base;
}

std::unique_ptr<LocalMatrixSource> make_base_source(const Discretization& discretization) {
  return make_exact_source(base_discretization(discretization));
}

}  // namespace nnlod
