#pragma once

#include "schemes/fine_load.hpp"
#include "solvers/multigrid/refinement.hpp"

namespace nnlod {

/// The residual of Q1 elements, and their flows, without the rounding of the stencil. It takes each axis's
/// fluxes from the differences along that axis, so long cells cost no digits either.
struct FluxForm {
  const Mesh& mesh;
  const FineBoundary& boundary;
  const StencilSystem& system;
  /// Per axis: the term of the stencil that holds its coefficient, and what multiplies that for a cell's
  /// conductance between its two ends.
  std::array<int, 3> term;
  Point conductance;
  /// The stencil, and the residual, are over this.
  double scale;

  /// Collective. A `ResidualInFluxForm`.
  Flows residual(const NodeLoad& load, const SplitValues& u, NodeArray<double>& residual) const;

 private:
  void add_diffusion(int axis, const SplitValues& u, NodeArray<double>& residual) const;
  std::vector<int> dominant_outlets() const;
  void add_leakage(const NodeLoad& load, const SplitValues& u, NodeArray<double>& residual,
                   Flows& flows) const;
};

}  // namespace nnlod
