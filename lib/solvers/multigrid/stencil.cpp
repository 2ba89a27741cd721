#include "solvers/multigrid/stencil.hpp"

#include "solvers/multigrid/smoothing_kernels.hpp"

namespace nnlod {

std::array<double, 27> row_of(const Stencil<double>& stencil, Index node) {
  if (stencil.grid.dim() == 3) return row_in<3>(stencil, node);
  std::array<double, 27> row{};
  if (stencil.grid.dim() == 1) std::ranges::copy(row_in<1>(stencil, node), row.begin());
  if (stencil.grid.dim() == 2) std::ranges::copy(row_in<2>(stencil, node), row.begin());
  return row;
}

void multiply(const Stencil<double>& stencil, double* x, const double* load, double* out) {
  stencil.grid.exchange(x);
  smoothing_kernels().double_defect(stencil, {0, stencil.grid.count()}, load, x, out);
  stencil.grid.clear_halo(x);
  std::fill_n(out + stencil.grid.count(), NodeArray<double>::overrun, 0.0);
}

}  // namespace nnlod
