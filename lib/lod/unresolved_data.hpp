#pragma once

#include <span>

#include "domain/problem.hpp"
#include "lod/discretization.hpp"
#include "parallel/comm.hpp"

namespace nnlod {

/// Collective. For each element: whether its source or Neumann inflow is so far from multilinear that the
/// coarse solution needs its source corrector. Wells are not counted.
std::vector<bool> unresolved_loads(const Domain& domain, const Problem& problem, const Comm& team);

/// Not collective. The most by which the Dirichlet values at a fine node differ from the hats with these
/// amplitudes, which are less `datum`.
double dirichlet_misfit(const Domain& domain, const Problem& problem, std::span<const double> amplitudes,
                        double datum);

}  // namespace nnlod
