#include "multigrid/stencil.hpp"

#include "multigrid/smoothing_kernels.hpp"

namespace nnlod {
namespace {

template <int dim>
void add_terms(const Stencil<double>& stencil, Index node, std::array<double, 27>& row) {
  constexpr int corners = 1 << dim;
  for (const CellTerm<double>& term : stencil.terms) {
#pragma GCC unroll 8
    for (int c = 0; c < corners; ++c) {
      const double coefficient = term.coefficient[node - stencil.grid.step(corner_offset(c))];
#pragma GCC unroll 8
      for (int axes = 1; axes < corners; ++axes)
        row[neighbour_at(dim, corner_offset(c ^ axes) - corner_offset(c))] +=
            coefficient * term.entries[axes];
    }
  }
}

}  // namespace

std::array<double, 27> row_of(const Stencil<double>& stencil, Index node) {
  const int dim = stencil.grid.dim();
  std::array<double, 27> row{};
  (dim == 3 ? add_terms<3> : (dim == 2 ? add_terms<2> : add_terms<1>))(stencil, node, row);
  for (int n = 0; stencil.terms.empty() && n < neighbourhood_of(dim); ++n) {
    if (const double* couplings = stencil.stored(n)) row[n] = couplings[node];
  }
  if (!stencil.drain.empty()) row[centre_of(dim)] = stencil.drain[node];
  return row;
}

void multiply(const Stencil<double>& stencil, double* x, const double* load, double* out) {
  stencil.grid.exchange(x);
  smoothing_kernels().double_defect(stencil, {0, stencil.grid.count()}, load, x, out);
  stencil.grid.clear_halo(x);
  std::fill_n(out + stencil.grid.count(), NodeArray<double>::overrun, 0.0);
}

}  // namespace nnlod
