#pragma once

#include <vector>

#include "domain/domain.hpp"
#include "domain/problem.hpp"

namespace nnlod {

/// For each face of the domain, and then each boundary of the site: whether its inflow grows without bound as
/// the mesh is refined. It does where it holds u and touches another that holds a different value.
std::vector<bool> unbounded_inflows(const Domain& domain, const Problem& problem);

/// Whether the mean of u over a region does, because of a well. A point at a well with a radius does not.
bool is_unbounded(const Domain& domain, const Problem& problem, const Region& region);

}  // namespace nnlod
