#pragma once

#include <span>

#include "domain/domain.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// The L2 norm of the Q1 function with these values at all coarse nodes; NaN counts as 0.
double coarse_l2_norm(const Mesh& mesh, std::span<const double> values);

/// An error relative to a norm, or absolute where the norm is zero.
inline double relative_to(double norm, double error) { return norm > 0 ? error / norm : error; }

struct FineNorms {
  double l2 = 0;
  /// The square root of the integral of A grad u . grad u.
  double energy = 0;
};

/// The slices of the coefficient cells that `fine_norms` reads on this rank.
Range cell_slices_for_norms(const Mesh& mesh, const Comm& team);

/// Collective. Over the active cells. `fine` holds this rank's share of the slices of the fine nodes.
FineNorms fine_norms(const Domain& domain, const Medium& medium, const Slab& fine, const Comm& team);

}  // namespace nnlod
